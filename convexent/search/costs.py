"""Estimates of seconds and bytes, made before the work is done.

They depend on sizes alone, so the order of work is the same in every run. The constants are those
of one core of a recent x86 server, rounded up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convexent.certificates.state_records import Average
from convexent.hilbert.dims import Dims
from convexent.hilbert.partitions import Partition, block_dims
from convexent.solvers.backends import Backend
from convexent.solvers.program import ConicProgram, clusters

# How many steps the interior-point method usually takes.
INTERIOR_STEPS = 18

# What a search announces for a step whose size hardly matters.
BRIEF_STEP = 1e-3
SEESAW_TURN = 4e-3
SUBSPACE_RESTART = 0.03  # for each unit of effort
NEW_COLUMNS = 0.005  # for each partition of an ensemble
THINNING = 0.05  # for each partition of an ensemble
FIT_ATTEMPT = 0.02

# What a search announces in order to let others go first.
SHORT_WAIT = 5e-3
WAIT = 0.02
LONG_WAIT = 0.05
WAIT_BEFORE_GRIDS = 0.2
WAIT_FOR_CLOSED_FORMS = 0.03
# Plain fits settle most small states before the search for structure would pay.
WAIT_FOR_PLAIN_FITS = 0.4
# A cap on the fidelity is sought after this wait, although the fit still gains.
WAIT_FOR_FIDELITY_FIT = 1.0

# Work estimated below these cannot overrun a time limit by much, and is done even if it is late.
LATE_STEP = 0.01
LATE_DECOMPOSITION = 0.05
LATE_CHECK = 0.3

# A sweep of all the seesaw's starts, a run of Gauss–Newton steps, and a solver's longest slice.
SEESAW_SWEEP = 0.02
NEWTON_RUN = 0.5
SOLVER_SLICE = 2.0
# Gauss–Newton steps dearer than this are not taken.
DEAREST_NEWTON_STEP = 1.0
# What a fit that would make a verdict exact may take, beyond a few of its steps.
EXACT_FIT = 0.3
# How long a mixture's fits may come no nearer. Each failure adds as much again.
MIXTURE_PATIENCE = 0.4
# What the paper's bounds get to themselves, for a mixed state.
HEAD_START = 2.0
# Below this much SCS, no other solver is considered.
QUICK_PROGRAM = 0.4
# SCS mostly settles a program of less than this before a reduced one could be built.
WORTH_REDUCING = 0.6


def matmul(rows: int, inner: int, columns: int) -> float:
    return 2e-10 * rows * inner * columns + 2e-6


def eigh(size: int) -> float:
    return 1e-9 * size**3 + 1e-7 * size**2 + 2e-5


def exact_gram(size: int, columns: int, digits: int = 3) -> float:
    """Forming FF† exactly, adding it to a matrix and bounding the rows."""
    return digits**2 * matmul(size, columns, size) + 2.5e-7 * digits * size**2 + 2.5e-4


def exact_ensemble(size: int, columns: int, blocks: int) -> float:
    return 1e-6 * blocks * size * columns + exact_gram(size, columns, 4)


def exact_mapped(size: int, has_frame: bool) -> float:
    """Comparing an operator with its image under a local map, and with its permuted copies."""
    return 1e-3 + size**2 * (5e-6 if has_frame else 1e-6)


def exact_average(average: Average, size: int, nonzeros: int) -> float:
    """Summing a matrix over a group. Maps with phases other than powers of i are dear."""
    moves = [own for stage in average.stages for own in stage]
    general = sum(any((f != np.round(f)).any() for f in own.factors) for own in moves)
    return len(moves) * (3e-4 + 1e-8 * size**2 + 8e-8 * nonzeros) + general * exact_mapped(
        size, True
    )


def exact_spectral_cut(small: int, large: int, digits: int) -> float:
    """The largest Schmidt weight of one vector, across a cut with sides of these sizes."""
    return exact_gram(small, large, digits) + 2e-8 * digits * small * large


def realigned(dims: Dims, cut: Partition) -> float:
    """Finding the Bloch cap or the realignment cap, and checking it."""
    small, large = sorted(side**2 for side in block_dims(dims, cut))
    return eigh(small) + 2 * exact_gram(small, large, 5) + 2e-6 * small * large


def filter_sweep(dims: Dims) -> float:
    """One local filter for each party, on the way to the normal form."""
    size = math.prod(dims)
    return sum(1e-4 + 2 * matmul(size, d + 30, size) for d in dims)


def tight_cap(size: int) -> float:
    """Finding the PPT cap that meets a product vector, and checking it."""
    return 30 * eigh(size) + 2 * exact_gram(size, size)


def schmidt_weights(cuts: int) -> float:
    """Those of the leading eigenvector, across each cut."""
    return 1e-4 * cuts


def face(size: int, cheaper: int) -> float:
    """Trying the face of an extension of this size. Real input is several times `cheaper`."""
    return 3 * eigh(size) / cheaper + 2e-3


def seesaw_sweep(size: int, rank: int, blocks: int) -> float:
    """For one start."""
    return blocks * (matmul(1, size, rank) + 2e-8 * size)


def vectors_in_range(size: int, rank: int) -> float:
    """Seeking the products over one partition that lie in the range of a state."""
    return 0.005 + 1e3 * matmul(1, size, rank)


def newton_step(small: int, large: int, blocks: int) -> float:
    """A Gauss–Newton step of a fit, whose Jacobian has sides of these sizes."""
    return 3e-11 * small**2 * (large + small) + 1.5e-8 * small * large + 1e-4 * (1 + blocks)


def descent_step(size: int, columns: int, groups: int, blocks: int) -> float:
    """An L-BFGS step of a fit, with `groups` partitions of so many blocks."""
    return 2 * matmul(size, size, columns) + 5e-8 * size * columns + 1e-4 + 2e-5 * groups * blocks


def dominating_step(size: int, columns: int, groups: int) -> float:
    return eigh(size) + 3 * matmul(size, size, columns) + (2e-4 + 4e-5 * groups)


def fidelity_step(size: int, rank: int, columns: int, groups: int) -> float:
    return 2e-4 + 10 * matmul(rank, size, columns) + 4e-5 * groups


def averaged_fidelity_step(size: int) -> float:
    return 4e-4 + 2 * eigh(size)


def finding_symmetry(parties: int, entries: int) -> float:
    return 2e-3 * parties + 1e-6 * entries


def finding_invariants(size: int) -> float:
    return 1e-6 * size**2


def averaged_round(
    size: int, invariants: int, nonzeros: int, columns: int, orbits: Sequence[Partition]
) -> float:
    """A linear program over averaged vectors, and the search for its next columns."""
    moving, blocks = invariants + 4 * len(orbits), sum(map(len, orbits))
    step = 2e-4 + 3e-5 * blocks + (1e-9 * nonzeros + 1e-7 * size) * moving
    return 0.04 + 80 * step + 2e-8 * invariants * size * (columns + 30 * invariants)


def grid_start(dims: Dims, counts: Sequence[int], sweeps: int, steps: int) -> float:
    """A few spectra, the filter normal form, and sweeps or steps that place each party's states."""
    size = math.prod(dims)
    placing = sweeps * len(dims) * (5e-5 + 5e-9 * size**2)
    placing += steps * sum(2e-5 + 2e-8 * count**2 for count in set(counts))
    return 2 * eigh(size) + 8 * filter_sweep(dims) + placing


def grid_round(dims: Dims, counts: Sequence[int], steps: int) -> float:
    """Douglas–Rachford steps on a grid with so many states for each party."""
    weights, widest = math.prod(counts), max(dims) ** 2
    local = sum(
        1e-4 + matmul(count, d**2, 10 * d**2) for d, count in zip(dims, counts, strict=True)
    )
    return (steps + 2) * (3e-5 + weights * (3e-9 + 1e-10 * widest)) + local


def exact_product_grid(dims: Dims, counts: Sequence[int]) -> float:
    """Rounding a grid's weights, and forming its matrix exactly."""
    return 7e-7 * math.prod(counts) + 1.5e-6 * math.prod(dims) ** 2 + 1e-3 * len(dims)


def exact_game(settings: int, outcomes: int, dims: Dims) -> float:
    """Checking the bets on counts, but for the sums of large grids."""
    scores = 1e-4 * min(outcomes, 2**14) + 1e-6 * outcomes
    return settings * (2e-4 + 2e-5 * len(dims)) + 1e-6 * math.prod(dims) ** 2 + scores


def exact_grid(cells: int, parties: int, is_plain: bool) -> float:
    """Summing one grid. Effects that are not `plain` halves add digits with each party."""
    return cells * (5e-7 if is_plain else 1e-6 * parties)


def exact_means(values: int, size: int) -> float:
    """Checking a combination of mean values."""
    return 4e-7 * (values * size**2) + 1e-4 * values + eigh(size)


def exact_labels(labels: int, qubits: int) -> float:
    """Checking the labels of data on many qubits, which tells only for shadows."""
    return 4e-8 * labels * qubits


def exact_edges(edges: int) -> float:
    return 2e-3 * edges


def sum_on_data(terms: int, rows: int) -> tuple[float, float]:
    """To fit and cap a sum of Pauli strings, and to test it. Means have no rows of outcomes."""
    return terms * (3e-5 + 1.5e-9 * rows), terms * (5e-5 + 2.5e-9 * rows if rows else 5e-4)


def spanning(rows: int, columns: int) -> float:
    """Finding a basis for the measured operators."""
    return 3 * matmul(min(rows, columns), rows, columns)


def dense_readings(rows: int, columns: int) -> float:
    """For the solver to take in and factorise dense readings, and for its first iterations."""
    return 2 * matmul(min(rows, columns), rows, columns) + 1e-6 * (rows * columns)


def sparse_readings(nonzeros: int, rows: int, columns: int) -> float:
    """The same for sparse ones, with a systematic error in each row."""
    return nonzeros * (1e-6 + 4e-10 * min(rows, columns)) + 5e-5 * rows


def scan_program(points: int, frequencies: int) -> float:
    """A cone program on a parity scan, with the import of cvxpy."""
    return 2 + 2e-7 * (points * frequencies) * min(points, frequencies)


def usual_iterations(level: int) -> int:
    """How long SCS takes on a plain extension."""
    return 300 if level == 1 else 1000


@dataclass(frozen=True)
class ProgramCost:
    setup: float
    iteration: float
    checking: float
    memory: float
    # The iterations of the first slice, and of every later one. Without the second, slices grow.
    first: int = 50
    further: int | None = None

    @property
    def start(self) -> float:
        return self.setup + self.first * self.iteration


def program(
    blocks: Sequence[int], variables: int, backend: Backend, nonzeros: int = 0
) -> ProgramCost:
    """A conic program with PSD blocks of these sizes, and the exact check of its duals.

    `nonzeros` are those of its matrix, where that is far denser than a plain extension's.
    """
    entries = sum(size**2 for size in blocks)
    iteration = sum(eigh(size) for size in blocks) + 5e-8 * entries + 5e-9 * nonzeros
    setup = 1e-3 + 5e-6 * entries + 1e-6 * nonzeros
    memory = 1500.0 * entries + 100 * nonzeros
    if not backend.pauses:
        # The real embedding doubles each block, and the modelling layer has its own toll.
        setup, iteration, memory = 10 * setup + 5e-3 * len(blocks), 3 * iteration, 4 * memory
    if backend.is_interior_point:
        # Dense Newton systems, and a solve that cannot be stopped within one of its steps.
        dense = sum((2 * size**2) ** 2 for size in blocks) + 4 * entries * variables
        setup += 4e-9 * (4 * entries * variables**2 + variables**3) / 2
        memory += 24.0 * dense
    checking = sum(exact_gram(size, size) + eigh(size) for size in blocks)
    return ProgramCost(setup, iteration, checking, memory)


def reduction(
    cuts: Sequence[tuple[int, np.ndarray]], moves: int, has_shifts: bool, real: bool
) -> ProgramCost:
    """Reducing a cone by a group of so many moves, and checking its caps.

    Each cut comes as the size of its extension and the sizes of its sectors of equal charge.
    """
    setup = checking = memory = 0.0
    for size, sectors in cuts:
        entries = float(np.square(sectors).sum())
        spectra = sum(eigh(own) for own in sectors.tolist()) / (3 if real else 1)
        setup += 2e-3 * min(len(sectors), 12) + 4e-4 * moves + 3 * spectra
        setup += entries * (1e-6 + 1e-8 * moves + 3e-6 * has_shifts)
        products = float((sectors.astype(float) ** 3).sum()) * (2e-9 if has_shifts else 2e-10)
        checking += 1e-3 + products + entries * (5e-7 + 1e-8 * moves) + 4e-7 * size**2
        memory += 300 * entries + 40 * size**2
    return ProgramCost(setup, 0.0, checking, memory)


def interior(program: ConicProgram, checking: float) -> ProgramCost:
    """The interior-point method. It pauses only where a step costs more than its caps."""
    step, dense, real = 0.0, 0.0, program.cone.real
    for cluster in clusters(program):
        variables = len(cluster.variables)
        step += 1e-11 * variables**3 + 5e-11 * variables * program.cone.zero * (
            variables + program.cone.zero
        )
        for side, rows in cluster.rows.items():
            entries = len(rows) * variables
            scaling = 5e-9 if side == 1 else 2e-8 + 4e-10 * side * (1 if real else 2)
            step += 1e-3 + entries * (scaling + 3e-11 * variables) + 3e-6 * len(rows) * (side > 1)
            dense += entries
        dense += variables**2
    step += 1e-10 * program.cone.zero**3
    dense += program.cone.zero * (len(program.c) + program.cone.zero)
    slices = (8, 2) if step > checking else (INTERIOR_STEPS, INTERIOR_STEPS)
    return ProgramCost(step / 2, step, checking, 48 * dense, *slices)
