"""The kinds of claim about a state or an operator whose rules have files of their own."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from convexent.certificates.claims import Claim
from convexent.certificates.states.other_noise import any_noise_claim, given_noise_claim

if TYPE_CHECKING:
    from convexent.certificates.states.state_claims import StateChecker

QUESTIONS: dict[str, Callable[["StateChecker", tuple[object, ...]], Claim]] = {
    "threshold_given_noise": given_noise_claim,
    "threshold_any_noise": any_noise_claim,
}

# These kinds are about any Hermitian operator. All others are about a state.
ABOUT_AN_OPERATOR = ("radius", "witness")
