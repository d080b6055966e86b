"""Evidence on the entropy of some parties: a spectrum, and for a matrix a root of the whole."""

import math

import numpy as np

from convexent.certificates.arithmetic.exact import snap
from convexent.certificates.states.entropies import Marginal, levels_across
from convexent.certificates.states.spectra import Spectrum
from convexent.hilbert.free_sets import FreeSet
from convexent.search import costs
from convexent.search.budget import Budget
from convexent.search.caps.solver_free import cuts_to_try
from convexent.search.linalg import factor_of
from convexent.search.operator import Operator

# Values this far below the largest are rounding, and their vectors are not worth checking.
_ROUNDING = 2e-16


def shannon(weights: np.ndarray) -> float:
    """The entropy in bits of a distribution, whose entries rounding may have left below zero."""
    kept = weights[weights > 0]
    return float(-kept @ np.log2(kept))


def schmidt_spectrum(amplitudes: np.ndarray) -> Spectrum:
    left, values, right = np.linalg.svd(amplitudes, full_matrices=False)
    kept = values >= _ROUNDING * values[0]
    return Spectrum(snap(values[kept]), snap(left[:, kept]), snap(right[kept].conj().T))


def _reduced(state: Operator, levels: np.ndarray) -> np.ndarray:
    return state.matrix[levels[:, None], levels[None]].sum(axis=-1)


def marginal_entropy(state: Operator, parties: tuple[int, ...]) -> float:
    levels = levels_across(state.dims, parties)
    if state.is_ket:
        return shannon(np.linalg.svd(state.data[levels], compute_uv=False) ** 2)
    return shannon(np.linalg.eigvalsh(_reduced(state, levels)))


def eigen_root(state: Operator) -> np.ndarray:
    """R with orthogonal columns and `RR† = ρ`, down to the last eigenvalue above rounding."""
    values, vectors = state.spectrum
    return factor_of(values, vectors, 2 * _ROUNDING * math.sqrt(state.size) * values[-1])


def _pivoted_root(state: Operator) -> np.ndarray:
    """R with `RR† = ρ`, by Cholesky's method, which is far quicker than finding eigenvectors."""
    from scipy.linalg import get_lapack_funcs

    (pivoted,) = get_lapack_funcs(("pstrf",), (state.matrix,))
    least = 4 * _ROUNDING * state.matrix.diagonal().real.max()
    factor, order, rank, _ = pivoted(state.matrix, tol=least, lower=True)
    return np.tril(factor[:, :rank])[np.argsort(order)]


def marginal_cost(state: Operator, parties: tuple[int, ...]) -> float:
    """Estimated seconds to find the spectrum of these parties, and to check it."""
    rows = math.prod(state.dims[party] for party in parties)
    short, long = sorted((rows, state.size // rows)) if state.is_ket else (rows, rows)
    return 2 * costs.eigh(short) + 4 * costs.exact_gram(short, long) + 3e-6 * short * long


def marginal(
    state: Operator, parties: tuple[int, ...], budget: Budget, with_entropy: bool = False
) -> Marginal:
    """As much evidence as there is time for. `with_entropy`, the root also bounds that of ρ."""
    checking = marginal_cost(state, parties)
    if not budget.allows(checking, "the spectrum"):
        return Marginal(parties)
    levels = levels_across(state.dims, parties)
    if state.is_ket:
        return Marginal(parties, spectrum=schmidt_spectrum(state.data[levels]))
    values, vectors = np.linalg.eigh(_reduced(state, levels))
    kept = values >= _ROUNDING * values[-1]
    spectrum = Spectrum(snap(values[kept]), snap(vectors[:, kept]))
    finding = state.spectrum_cost if with_entropy else costs.eigh(state.size) / 10
    work = "showing that the matrix is positive beyond its rounding"
    if not budget.allows(checking + finding, work):
        return Marginal(parties, spectrum=spectrum)
    is_small = finding < costs.BRIEF_STEP
    root = eigen_root(state) if with_entropy or is_small else _pivoted_root(state)
    checking += costs.exact_gram(*root.shape) / (3 if state.is_real else 1)
    return Marginal(parties, 1.0, spectrum, snap(root) if budget.allows(checking, work) else None)


class MarginalBounds:
    """The ends that entropies across cuts give the relative entropy of entanglement, or formation.

    The coherent information `S(ρ_A) − S(ρ)` is a lower end, and `S(ρ_A)` an upper one.
    """

    def __init__(self, state: Operator, free: FreeSet, budget: Budget, ceiling: float) -> None:
        self.lower, self.upper = 0.0, ceiling
        self._below: Marginal | None = None
        self._above: Marginal | None = None
        if not ceiling or not budget.allows(state.spectrum_cost, "the spectrum"):
            return
        cuts = cuts_to_try(state.dims, free)
        # Even cuts tend to give the best lower end, and uneven ones the best upper end.
        cuts = cuts if free.m == free.parties else [c for c in cuts[::-1] if free.admits(c)]
        sides = [side for cut in cuts for side in cut[: 1 if state.is_ket else 2]]
        entropies: dict[tuple[int, ...], float] = {}
        allowed = min(costs.HEAD_START, budget.seconds / 10)
        for side in sides:
            finding = marginal_cost(state, side) / 20
            if (entropies and finding > allowed) or not budget.allows(finding, "the spectrum"):
                break
            entropies[side], allowed = marginal_entropy(state, side), allowed - finding
        if not entropies:
            return
        most, least = (
            max(entropies, key=entropies.__getitem__),
            min(entropies, key=entropies.__getitem__),
        )
        coherent = entropies[most] - shannon(state.spectrum[0]) - math.log2(free.rank)
        if free.m == free.parties and coherent > 0:
            self._below = marginal(state, most, budget, with_entropy=True)
            self.lower = coherent if _is_whole(state, self._below) else 0.0
        if free.admits(cuts[0]) and entropies[least] < ceiling:
            is_shared = self._below is not None and entropies[most] - entropies[least] < 1e-13
            self._above = self._below if is_shared else marginal(state, least, budget)
            self.upper = entropies[least] if self._above and self._above.spectrum else ceiling
        budget.reserved[self] = sum(
            marginal_cost(state, own.parties)
            + (0 if own.root is None else costs.exact_gram(*own.root.shape))
            for own in self.evidence(self.lower, self.upper)
        )

    def evidence(self, lower: float, upper: float) -> list[Marginal]:
        """For those of the ends that others have not bettered."""
        wanted = (
            (self._below, self.lower >= lower - 1e-12),
            (self._above, self.upper <= upper + 1e-12),
        )
        return list(dict.fromkeys(own for own, is_best in wanted if own and is_best))


def _is_whole(state: Operator, piece: Marginal) -> bool:
    return piece.spectrum is not None and (state.is_ket or piece.root is not None)
