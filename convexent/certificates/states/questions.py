"""The kinds of claim about a state or an operator whose rules have files of their own."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from convexent.certificates.claims import Claim
from convexent.certificates.states.other_noise import any_noise_claim, given_noise_claim
from convexent.certificates.states.whole_numbers import whole_number_claim
from convexent.certificates.states.witness_signs import witness_claim

if TYPE_CHECKING:
    from convexent.certificates.states.state_claims import StateChecker

QUESTIONS: dict[str, Callable[["StateChecker", tuple[object, ...]], Claim]] = {
    "threshold_given_noise": given_noise_claim,
    "threshold_any_noise": any_noise_claim,
    "schmidt_number": partial(whole_number_claim, "schmidt_number"),
    "entanglement_depth": partial(whole_number_claim, "entanglement_depth"),
    "witness": witness_claim,
}

# These kinds are about any Hermitian operator. All others are about a state.
ABOUT_AN_OPERATOR = ("radius", "witness")
