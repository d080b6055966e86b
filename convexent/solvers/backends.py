"""Choosing a back end by name, and calling it so that nothing it does can escape."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.solvers.program import ConicProgram, Request, Solution, Status

FAMILIES = ("auto", "scs", "cvxpy", "picos")


@dataclass(frozen=True)
class Backend:
    family: str
    variant: str | None = None

    @staticmethod
    def named(name: Any) -> "Backend":
        """The back end for `scs`, `cvxpy`, `cvxpy:CLARABEL`, `picos:cvxopt` and so on.

        None stands for `auto`, which leaves the choice between `scs` and `interior` to the caller,
        and is `scs` where no choice is made.
        """
        family, _, variant = str("auto" if name is None else name).partition(":")
        backend = Backend(family.lower(), variant or None)
        if backend.family not in FAMILIES:
            raise InputError(
                f"unknown solver {name!r}; use auto, scs, cvxpy, cvxpy:NAME, picos or picos:NAME"
            )
        if variant and (usable := backend.adapter().check_variant(variant)) is not None:
            choices = ", ".join([backend.family, *(f"{backend.family}:{v}" for v in usable)])
            raise InputError(f"unknown solver {name!r}; those installed are {choices}")
        return backend

    @property
    def pauses(self) -> bool:
        """Whether a solve can be cut into warm-started slices."""
        return self.family in ("auto", "scs", "interior")

    @property
    def is_interior_point(self) -> bool:
        return self.family in ("picos", "interior") or (self.variant or "scs").lower() != "scs"

    def adapter(self) -> ModuleType:
        family = "scs" if self.family == "auto" else self.family
        return import_module(f"convexent.solvers.{family}_adapter")

    def solve(self, program: ConicProgram, request: Request) -> Solution:
        """A solution with finite x and y of the right lengths, or a failure."""
        try:
            with _silenced():
                found: Solution = self.adapter().solve(program, request, self.variant)
            if found.status is Status.FAILED:
                return found
            for vector, like in ((found.x, program.c), (found.y, program.b)):
                if np.shape(vector) != like.shape or not np.abs(vector).max() < 1e30:
                    return Solution.failure(f"{found.message}, with unusable numbers")
            return replace(found, value=float(program.c @ found.x))
        except Exception as error:  # Third-party code: any error is a failed solve.
            return Solution.failure(f"{type(error).__name__}: {' '.join(str(error).split())}")


@contextmanager
def _silenced() -> Iterator[None]:
    """Drop what a solver prints or warns, unless that would touch other threads' output."""
    if threading.active_count() > 1:
        yield
        return
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def not_semidefinite(family: str, variant: str, usable: list[str]) -> InputError:
    """The refusal of a solver that is installed, but of no use here."""
    choices = ", ".join(f"{family}:{name}" for name in usable) or "scs"
    return InputError(f"the solver {variant} cannot do semidefinite programs; use {choices}")
