"""Estimates of seconds and bytes, made before the work is done.

They depend on sizes alone, so the order of work is the same in every run. The constants are those
of one core of a recent x86 server, rounded up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from convexent.certificates.states.map_records import Average
from convexent.solvers.backends import Backend
from convexent.solvers.clusters import clusters
from convexent.solvers.program import ConicProgram

# How many steps the interior-point method usually takes.
INTERIOR_STEPS = 18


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
    iteration = sum(eigh(size) for size in blocks) + 5e-8 * entries
    setup, memory = 1e-3 + 5e-6 * entries, 1500.0 * entries
    setup, iteration, memory = (
        setup + 1e-6 * nonzeros,
        iteration + 5e-9 * nonzeros,
        memory + 100 * nonzeros,
    )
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
