"""The upper end for a sum of Pauli strings: the choice of a form, its ascent, and its weights."""

import math
from functools import cached_property

import numpy as np

from convexent.certificates.state_records import StringCap
from convexent.search.budget import Budget
from convexent.search.spins.forms import Terms, forms_of, split_form
from convexent.search.spins.relaxation import Relaxation, weights_at
from convexent.search.spins.squares import MOST_ENTRIES, NO_CAP, Factored, Factoriser

# Relative to the sum of the coefficients' sizes: the least that floats resolve of a cap, and the
# terms that are left to the checker's rest.
FINEST, _NEGLIGIBLE = 1e-11, 2.0**-50
FIRST_STEPS, _MOST_STEPS = 60, 4000
# Estimated seconds of the exact check.
_PER_TERM, _PER_LETTER, _PER_ENTRY = 4e-5, 3e-6, 1e-6
_TOO_DENSE = "the couplings are too many for the best cap to be checked within the memory limit"


class CapSearch:
    """`upper` caps the sum without its identity, and is not sought closer than `aim` to the best.

    `terms` are those that the search works on, and `steps` is the length of its next ascent.
    """

    def __init__(self, terms: Terms, qubits: int, budget: Budget, aim: float) -> None:
        self.qubits, self.budget = qubits, budget
        self.upper = size = math.fsum(abs(c) for string, c in terms.items() if string)
        least = _NEGLIGIBLE * size / max(len(terms), 1)
        self.terms = {string: c for string, c in terms.items() if string and abs(c) > least}
        self.aim, self.steps, self.is_best = max(aim, FINEST * size), FIRST_STEPS, not self.terms
        self._checking = _PER_TERM * len(terms) + _PER_LETTER * sum(map(len, terms))
        budget.reserved[CapSearch] = self._checking
        self._factored: Factored | None = None
        self._gain = math.inf

    @property
    def relaxation(self) -> Relaxation:
        return self._chosen[0]

    @cached_property
    def _chosen(self) -> tuple[Relaxation, Factoriser]:
        """Short ascents choose among the forms whose caps could be checked."""
        budget, usable = self.budget, []
        for form in forms_of(self.terms, self.qubits):
            if (factoriser := Factoriser(form)).entries > MOST_ENTRIES:
                budget.note(_TOO_DENSE)
            elif budget.affords(2 * _PER_ENTRY * factoriser.entries, "a cap by Pauli strings"):
                usable.append(factoriser)
            if budget.expired():
                break
        usable = usable or [Factoriser(split_form(self.terms, lambda _: ()))]
        tried = [(Relaxation(factoriser.form, budget), factoriser) for factoriser in usable]
        for relaxation, _ in tried:
            relaxation.climb(FIRST_STEPS)
        best = min(tried, key=lambda own: own[0].value)
        budget.reserved[CapSearch] = self._checking + _PER_ENTRY * best[1].entries
        return best

    def climb(self) -> None:
        before = self.relaxation.value
        self.relaxation.climb(self.steps)
        self._gain, self.steps = self.relaxation.value - before, min(2 * self.steps, _MOST_STEPS)

    def tighten(self, rival: float) -> None:
        """Take a cap from the ascent. It `is_best` once its distance from `rival` is settled."""
        relaxation = self.relaxation
        self._offer(weights_at(relaxation.form, relaxation.factor), tries=7)
        to_gain = self.upper - relaxation.value
        self.is_best = to_gain <= max(self.aim / 2, 1e-4 * abs(self.upper - rival))
        if not self.is_best and self._gain < 1e-7 * to_gain:
            self.is_best = not relaxation.widen()

    def meet(self, state: np.ndarray) -> None:
        """Where a cap can meet a product state, that state's own weights do so soonest."""
        form = self.relaxation.form
        means = np.array([[state[list(string)].prod()] for string in form.strings])
        self._offer(weights_at(form, means), tries=1)

    def _offer(self, weights: np.ndarray, tries: int) -> None:
        """Raise the weights by about the least that makes them a cap, if that is a better one."""
        factoriser, weights = self._chosen[1], np.maximum(weights, 0)
        sizes = factoriser.form.sizes
        shares = 0.9 * sizes / sizes.sum() + 0.1 / len(sizes)
        least, most = self.aim / 4, self.upper - weights.sum()
        for attempt in range(tries):
            if most < 1.5 * least or (attempt > 1 and self.budget.expired()):
                return
            added = (least, most / 1.5)[attempt] if attempt < 2 else math.sqrt(least * most)
            if found := factoriser.factored(weights + added * shares):
                self._factored, self.upper, most = found, float(found.weights.sum()), added
            else:
                least = added

    def cap(self) -> StringCap:
        return NO_CAP if self._factored is None else self._factored.cap()
