"""Refusing a solver that is installed, but of no use here."""

from convexent.errors import InputError


def not_semidefinite(family: str, variant: str, usable: list[str]) -> InputError:
    choices = ", ".join(f"{family}:{name}" for name in usable) or "scs"
    return InputError(f"the solver {variant} cannot do semidefinite programs; use {choices}")
