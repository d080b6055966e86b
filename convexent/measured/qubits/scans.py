"""Witnesses from a parity scan, and a state that fits one.

A GHZ state's parity swings as cos(nφ + θ). The witness picks out that frequency, and must keep
the lower ones small, since biseparable states can have them.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.certificates.many_qubits.failures import CountsTable
from convexent.certificates.many_qubits.floors import scan_points
from convexent.certificates.many_qubits.marginals import scan_fits, scan_waves
from convexent.certificates.many_qubits.qubit_claims import QubitChecker
from convexent.certificates.many_qubits.qubit_records import (
    ParityCheck,
    QubitCounts,
    QubitInput,
    QubitMeans,
    ScanWitness,
)
from convexent.hilbert.pauli import Span
from convexent.measured.allowance import last_true
from convexent.measured.qubits.candidates import mean_candidates
from convexent.search import costs
from convexent.search.budget import Budget

# Up to this many points times frequencies, a cone program is tried even if the plain wave passes.
_SMALL = 4000
# Keeping the lower frequencies out may cost this many times the shots.
_DEAREST = 3


@dataclass(frozen=True, eq=False)
class Scan:
    """The points' `waves`, the checks of the populations, and the coherences of the best fit."""

    waves: np.ndarray
    populations: tuple[ParityCheck, ...]
    amplitudes: np.ndarray
    misfit: float


def fitted_scan(checker: QubitChecker, reach: float, budget: Budget) -> Scan | None:
    """None if the data hold no scan. `reach` counts the standard errors that chance explains."""
    if not any(label[0] == "E" for label in checker.data.labels):
        return None
    waves, populations = scan_waves(checker.data), population_checks(checker, reach)
    rates, bands, sizes = checker.scan_rates(populations, reach)
    points = len(waves)

    def judged(amplitudes: np.ndarray) -> Scan:
        amplitudes = amplitudes / max(1, np.abs(amplitudes).sum())
        if scan_fits(waves, amplitudes, rates, bands):
            return Scan(waves, populations, amplitudes, 0.0)
        worst = 2 + np.abs(rates).max()
        needed = -last_true(
            lambda less: scan_fits(waves, amplitudes, rates, bands - less * sizes), -worst, 0
        )
        return Scan(waves, populations, amplitudes, needed)

    alone = np.zeros(waves.shape[1], complex)
    alone[0] = top_amplitude(waves, 1 - 2 * rates[:points], bands[:points])
    best = judged(alone)
    if best.misfit > 0 and (found := _fit(waves, rates, bands, sizes, budget)) is not None:
        best = min(best, judged(found), key=lambda scan: scan.misfit)
    return best


def population_checks(checker: QubitChecker, reach: float) -> tuple[ParityCheck, ...]:
    """Checks that only all zeros and all ones pass, or none if the data have no such."""
    table, n, labels = checker.table, checker.data.qubits, checker.data.labels
    if isinstance(table, CountsTable):
        sources = tuple(source for source, label in enumerate(labels) if label == "Z" * n)
        strings = tuple("+" + "I" * i + "ZZ" + "I" * (n - 2 - i) for i in range(n - 1))
        return (ParityCheck(sources, strings),) if sources else ()
    if "0" * n in labels and "1" * n in labels:
        return (ParityCheck((labels.index("0" * n), labels.index("1" * n)), ()),)
    even = [c for c in mean_candidates(table.data, reach) if not c.pauli.x and c.weight % 2 == 0]
    # A witness that is fixed in advance may not look at the values.
    even.sort(key=lambda own: own.weight if checker.fixed else (own.string[0], own.cost))
    span = Span()
    basis = [own for own in even if span.add(own.pauli.z)]
    checks = tuple(ParityCheck(own.sources, ("+" + own.string[1:],)) for own in basis)
    return checks if len(checks) == n - 1 else ()


def top_amplitude(waves: np.ndarray, values: np.ndarray, errors: np.ndarray) -> complex:
    """The `a` with which `Re(a·exp(inφ))` fits the values best."""
    trust = 1 / (errors + errors.sum() / max(len(errors), 1) + 1e-12)
    columns = np.column_stack([waves[:, 0].real, -waves[:, 0].imag]) * trust[:, None]
    return complex(*np.linalg.lstsq(columns, values * trust, rcond=1e-3)[0])


def _fit(
    waves: np.ndarray, rates: np.ndarray, bands: np.ndarray, sizes: np.ndarray, budget: Budget
) -> np.ndarray | None:
    if not budget.affords(
        costs.scan_program(*waves.shape), "the fit of a state to the parity scan"
    ):
        return None
    import cvxpy as cp

    points, count = waves.shape
    parts, error, outside = cp.Variable((2, count)), cp.Variable(), cp.Variable()
    fitted, moduli = (1 - waves.real @ parts[0] + waves.imag @ parts[1]) / 2, cp.norm(parts, 2, 0)
    rules = [
        cp.abs(fitted - rates[:points]) <= bands[:points] + error,
        cp.sum(moduli[1:]) <= outside,
        moduli[0] <= 1 - outside,
    ]
    if len(rates) > points:
        room = bands[points:] + error * sizes[points:]
        rules += [rates[points:] - room <= outside, outside <= cp.sum(rates[points:] + room)]
    solved = _solve(cp.Problem(cp.Minimize(error), rules), parts, budget)
    return None if solved is None else solved[0] + 1j * solved[1]


def clean_wave(data: QubitInput) -> np.ndarray | None:
    """A row c with which `Re(a·c)` picks out the top frequency, with the amplitude a, and no other.

    It depends on the phases and on known errors alone. None if they do not part the frequencies.
    """
    points = scan_points(data)
    if not any(data.labels[k][0] == "E" for k in points):
        return None
    waves, trust = scan_waves(data), np.ones(len(points))
    if isinstance(data, QubitMeans) and data.errors[points].any() and not data.repeats:
        trust = 1 / np.hypot(data.errors[points], data.errors[points].mean())
    elif isinstance(data, QubitCounts):
        trust = np.sqrt(np.add.reduceat(data.counts, np.cumsum([0, *data.rows[:-1]]))[points])
    columns = np.hstack([waves.real, waves.imag]) * trust[:, None]
    wanted = np.zeros((columns.shape[1], 2))
    wanted[[0, waves.shape[1]], [0, 1]] = 1
    found = np.linalg.lstsq(columns.T, wanted, rcond=1e-3)[0]
    # With evenly spread phases, each of the two has this length.
    ideal = 2 / (trust @ trust)
    is_clean = np.abs(columns.T @ found - wanted).max() < 1e-2
    if not is_clean or np.linalg.norm(found, 2) ** 2 > _DEAREST * ideal:
        return None
    return np.asarray(trust * (found[:, 0] - 1j * found[:, 1]))


def fixed_witness(
    scan: Scan, coefficients: np.ndarray, weight: float | None, m: int
) -> ScanWitness:
    """By default the populations, if there are any, weigh as in a GHZ state's fidelity."""
    weight = _weights(scan, coefficients, m)[-1] if weight is None else weight
    return _witness(scan, coefficients, weight)


def chosen_witness(
    checker: QubitChecker,
    scan: Scan,
    training: np.ndarray | None,
    m: int,
    reach: float,
    independent: bool,
    budget: Budget,
) -> ScanWitness:
    """The witness that is expected to survive the largest systematic error."""
    table, labels = checker.table, checker.data.labels
    checks = [ParityCheck((k,), ("+" + labels[k],)) for k in scan_points(checker.data)]
    checks += scan.populations
    points, shots = len(scan.waves), None
    if isinstance(table, CountsTable) and training is not None:
        seen = [table.failures(check, training) for check in checks]
        # How many shots are left for the test says nothing of their outcomes.
        shots = np.array(
            [table.failures(own, table.data.counts - training).shots for own in checks]
        )
        errors = 0.5 / np.sqrt(np.maximum(shots, 1))
    else:
        seen = [table.failures(check) for check in checks]
        errors = np.array([float(own.error) for own in seen])
    rates = np.array([float(own.rate) for own in seen])
    values, bands = 1 - 2 * rates[:points], reach * errors
    trained = np.array([shots is None or own.shots > 0 for own in seen[:points]])
    amplitude = top_amplitude(scan.waves[trained], values[trained], errors[:points][trained])
    wave = (amplitude * scan.waves[:, 0]).real
    # Independent settings add their noise in squares, and the training shots' own is smoothed away.
    goal = _Goal(scan, m, values if shots is None else wave, rates[points:], bands, independent)
    options = [wave if shots is None else wave * shots[:points]]
    best = max(goal.witnesses(options), key=goal.margin)
    if goal.margin(best) <= 0 or scan.waves.size <= _SMALL:
        options += goal.solved(budget)
    return max(goal.witnesses(options), key=goal.margin)


@dataclass(frozen=True, eq=False)
class _Goal:
    """The parities and failure rates of the populations to expect, and the bands of all rates."""

    scan: Scan
    m: int
    values: np.ndarray
    outside: np.ndarray
    bands: np.ndarray
    independent: bool

    def witnesses(self, options: list[np.ndarray]) -> list[ScanWitness]:
        return [_witness(self.scan, c, w) for c in options for w in _weights(self.scan, c, self.m)]

    def margin(self, witness: ScanWitness) -> float:
        c, w = witness.coefficients, witness.weight
        first, others, pairs = _sizes(self.scan, c, self.m)
        cap = max(0, others - w, (first + (pairs - 1) * (others - w)) / pairs)
        weights = np.append(2 * np.abs(c), np.full(len(self.outside), w))
        chance = np.linalg.norm(weights * self.bands, 2 if self.independent else 1)
        excess = c @ self.values - w * self.outside.sum() - cap - chance
        return float(excess / weights.sum()) if weights.any() else -math.inf

    def solved(self, budget: Budget) -> list[np.ndarray]:
        waves, pairs = self.scan.waves, 2.0 ** min(self.m - 1, 64)
        seconds = costs.scan_program(*waves.shape)
        if not budget.affords(seconds, "the choice of coefficients for the parity scan"):
            return []
        import cvxpy as cp

        points, share = len(waves), 1 / pairs
        c, w, others = cp.Variable(points), cp.Variable(nonneg=True), cp.Variable()
        sizes = cp.norm(cp.vstack([waves.real.T @ c, waves.imag.T @ c]), 2, 0)
        cap = cp.maximum(0, others - w, share * sizes[0] + (1 - share) * (others - w))
        noise = [cp.multiply(2 * self.bands[:points], c)]
        noise += [w * self.bands[points:]] if len(self.outside) else []
        chance = cp.norm(cp.hstack(noise), 2 if self.independent else 1)
        rules = [sizes[1:] <= others, 2 * cp.norm1(c) + w * len(self.outside) <= 1]
        rules += [] if len(self.outside) else [w == 0]
        excess = self.values @ c - w * self.outside.sum() - cap - chance
        found = _solve(cp.Problem(cp.Maximize(excess), rules), c, budget)
        # If no witness is expected to pass, the best is none, and what comes back is noise.
        return [] if found is None or np.abs(found).sum() < 1e-4 else [found]


def _sizes(scan: Scan, coefficients: np.ndarray, m: int) -> tuple[float, float, float]:
    """|f_0|, the largest other |f_j|, and the pairs of bit strings that a product ties together."""
    sizes = np.abs(coefficients @ scan.waves)
    return float(sizes[0]), float(sizes[1:].max()), 2.0 ** min(m - 1, 64)


def _weights(scan: Scan, coefficients: np.ndarray, m: int) -> list[float]:
    """The weights of the populations at which the cap has a corner. The last makes it zero."""
    first, others, pairs = _sizes(scan, coefficients, m)
    return [0.0, others + first / max(pairs - 1, 1)] if scan.populations else [0.0]


def _witness(scan: Scan, coefficients: np.ndarray, weight: float) -> ScanWitness:
    scale = float(np.abs(coefficients).max()) or 1.0
    rounded = np.round(coefficients / scale * 2**20) / 2**20
    return ScanWitness(rounded, scan.populations, float(weight / scale), scan.amplitudes)


def _solve(problem: Any, variable: Any, budget: Budget) -> np.ndarray | None:
    """The variable's last value. Its worth is judged afterwards, so the status does not matter."""
    import cvxpy as cp

    options = {"time_limit": min(max(budget.remaining(), 0.01), 1e6)}
    try:
        data, chain, way_back = problem.get_problem_data(cp.CLARABEL, solver_opts=options)
        raw = chain.solve_via_data(problem, data, solver_opts=options)
        value = chain.invert(raw, way_back).primal_vars.get(variable.id)
    except cp.SolverError:
        value = None
    if value is None or not np.isfinite(value).all():
        if not budget.expired():
            budget.note("the solver failed on the parity scan")
        return None
    return np.asarray(value)
