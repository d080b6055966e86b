"""From a combination of observables to a claim about their mean values."""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from convexent.certificates.arithmetic.operand import (
    Operand,
    exact_factor,
    exact_hermitian,
    require,
)
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.claims import MARGIN, Claim, Verdict
from convexent.certificates.data import premises
from convexent.certificates.data.data_records import ExpectationData, LinearEvidence
from convexent.certificates.data.premises import require_fits_means
from convexent.certificates.data.significance import (
    errors_text,
    least_repeats,
    mean_p_value,
    reach,
    rejects,
)
from convexent.certificates.states.caps import radius_cap
from convexent.hilbert.free_sets import FreeSet

_SECONDS_PER_VALUE = 3e-5


class Combined:
    """A combination `Σ c_i O_i` of measured observables, and its exact bounds.

    Attributes:
        cap: At least its mean in any free state.
        value: Its measured mean, less what the allowances and the margin could have added.
        noise: At least its standard error, however the values are correlated.
    """

    def __init__(self, data: ExpectationData, free: FreeSet, linear: LinearEvidence) -> None:
        self.data, self.free, self.linear = data, free, linear
        count, size = len(data.values), math.prod(data.dims)
        require(data.observables.shape == (count, size, size), "an observable does not fit dims")
        for vector in (data.values, data.errors, linear.coefficients, linear.allowances):
            require(vector.shape == (count,) and np.isrealobj(vector), "the data differ in length")
        require(min(data.errors.min(), linear.allowances.min()) >= 0, "an error is negative")
        self.defined = premises.checked_observables(data)
        flat = exact_hermitian(data.observables).reshaped(count, -1)
        witness = (exact_factor(linear.coefficients[None], 1) @ flat).reshaped(size, size)
        self.cap = radius_cap(Operand(witness, data.dims), free, linear.caps)

        spend(_SECONDS_PER_VALUE * count)
        stack = data.observables
        self._sizes = np.maximum(np.abs(stack.real), np.abs(stack.imag)).max(axis=(1, 2))
        self._choices = None if linear.fixed else int(np.count_nonzero(data.errors))
        self.value = self.noise = Fraction(0)
        columns = (linear.coefficients, data.values, data.errors, linear.allowances, self._sizes)
        for row in np.stack(columns, axis=1).tolist():
            c, value, error, allowance, largest = map(Fraction, row)
            self.value += c * value - abs(c) * (allowance + Fraction(MARGIN) * largest)
            self.noise += abs(c) * error

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.tensordot(self.linear.coefficients, self.data.observables, 1)

    def p_value(self, excess: Fraction) -> float:
        """For the states whose mean lies `excess` or more below `value`."""
        return mean_p_value(excess, self.noise, self._choices, self.data.repeats)

    def rules_out(self, excess: Fraction, confidence: float | None) -> bool:
        return excess > 0 if confidence is None else rejects(self.p_value(excess), confidence)

    def claim(self, confidence: float | None) -> Claim:
        data, free, linear = self.data, self.free, self.linear
        excess, least = self.value - self.cap, None
        if entangled := self.rules_out(excess, confidence):
            beyond_all = self.value - premises.largest_eigenvalue(self.matrix)
            premises.require_telling(excess, beyond_all, self.rules_out(beyond_all, confidence))
            bands = linear.allowances + reach(data, confidence) * data.errors
            require_fits_means(data, linear.state, bands, self._sizes)
            if confidence is not None and not data.repeats:
                least = least_repeats(excess, self.noise, self._choices, confidence)
        return Claim(
            "expectations",
            free.m,
            verdict=Verdict.ENTANGLED if entangled else Verdict.UNDECIDED,
            p_value=None if confidence is None else self.p_value(excess),
            confidence=confidence,
            depth=free.depth,
            schmidt_rank=free.schmidt_rank,
            assumptions=mean_assumptions(data, float(linear.allowances.max()), linear.fixed),
            trusted=self._trusted(),
            least_repeats=least,
        )

    def _trusted(self) -> tuple[str, ...]:
        errors = self.data.errors
        stated = {
            "the values, and their standard errors, are all those that were measured": errors.any(),
            "the values have no statistical error, as none is stated": not errors.any(),
            "the values whose standard error is 0 are exact": errors.any() and not errors.all(),
            "the witness was fixed before the values were seen": self.linear.fixed and errors.any(),
            "some state fits the values: none is stored, and a short search did not refute it": (
                self.linear.state is None
            ),
        }
        return (
            *(sentence for sentence, applies in stated.items() if applies),
            *premises.defined_trust(self.defined, "observables"),
            *premises.reading_trust(self.data.reading),
        )


def mean_assumptions(data: ExpectationData, allowance: float, fixed: bool) -> tuple[str, ...]:
    within = f", up to an error of {allowance:.3g} in a value" if allowance > 1e-5 else ""
    if not data.errors.any():
        statistics = "the values are exact"
    else:
        statistics = (
            f"the values are {'jointly ' * fixed}normally distributed about the true means, with "
            f"{errors_text(data.repeats)}; they may be correlated"
        )
    return (
        f"the observables were measured as described{within}, all on the same state",
        statistics,
        *([premises.STEADY_RATE] if data.rates else []),
    )
