"""Numbers and terms as every report writes them. A printed bound is rounded so as to stay true."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

from convexent.certificates.claims import Origin

# The checker reports no p-value below this.
P_VALUE_FLOOR = 1e-300


def rounded_down(value: float, digits: int) -> str:
    return _rounded(value, digits, ROUND_FLOOR)


def rounded_up(value: float, digits: int) -> str:
    return _rounded(value, digits, ROUND_CEILING)


def _rounded(value: float, digits: int, direction: str) -> str:
    return f"{float(Context(digits, direction).plus(Decimal(value))) + 0.0:.{digits}g}"


def interval(lower: float, upper: float, digits: int = 10) -> str:
    return f"[{rounded_down(lower, digits)}, {rounded_up(upper, digits)}]"


def p_value_text(p_value: float) -> str:
    """Such as "0.00312". One too small to compute is given as a bound."""
    return "below 1e-299" if p_value < 10 * P_VALUE_FLOOR else rounded_up(p_value, 3)


def dims_text(dims: Any) -> str:
    """Such as "2×3", or "100 qubits"."""
    return f"{len(dims)} qubits" if len(dims) > 6 and max(dims) == 2 else "×".join(map(str, dims))


def free_state(claim: Any, parties: int, plural: bool = False) -> str:
    """What a member of the free set is called. `claim` has `m`, `depth` and `schmidt_rank`."""
    state = "states" if plural else "state"
    if claim.schmidt_rank is not None:
        return f"{state} of Schmidt number at most {claim.schmidt_rank}"
    if claim.depth is not None:
        return f"{state} of entanglement depth at most {claim.depth}"
    if claim.m == parties:
        return f"separable {state}" if parties == 2 else f"fully separable {state}"
    return f"biseparable {state}" if claim.m == 2 else f"{claim.m}-separable {state}"


def free_set_meaning(claim: Any, parties: int) -> str:
    """The free set's name and definition, with the option that chose it."""
    name = free_state(claim, parties, plural=True)
    if claim.schmidt_rank is not None:
        members = f"pure states of Schmidt rank at most {claim.schmidt_rank}"
    elif claim.depth is not None:
        members = f"products of blocks of at most {claim.depth} of the {parties} parties"
    elif parties == 2:
        members = "product states"
    elif claim.m == parties:
        members = f"products over all {parties} parties (m = {claim.m})"
    else:
        members = f"products over any split of the {parties} parties into m = {claim.m} blocks"
    return f"{name}, the mixtures of {members}"


def repeats_lines(least_repeats: int | None) -> list[str]:
    if least_repeats is None:
        return []
    return [
        f"least repeats: {least_repeats:,} (if the standard errors are estimates, this result "
        "needs each to come from that many runs or more; repeats= or --repeats says how many)"
    ]


def kept_text(origin: Origin) -> str:
    """Which parties of the input were analysed."""
    listed = ", ".join("+".join(map(str, block)) for block in origin.blocks)
    is_part = sum(map(len, origin.blocks)) < len(origin.dims)
    return f"; analysed as the parties {listed}{', with the others traced out' * is_part}"
