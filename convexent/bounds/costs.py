"""Estimates of seconds and bytes, made before the work is done.

They depend on sizes alone, so the order of work is the same in every run. The constants are those
of one core of a recent x86 server, rounded up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from convexent.solvers.backends import Backend


def matmul(rows: int, inner: int, columns: int) -> float:
    return 2e-10 * rows * inner * columns + 2e-6


def eigh(size: int) -> float:
    return 1e-9 * size**3 + 1e-7 * size**2 + 2e-5


def exact_gram(size: int, columns: int, digits: int = 3) -> float:
    """Forming FF† exactly, adding it to a matrix and bounding the rows."""
    return digits**2 * matmul(size, columns, size) + 2.5e-7 * digits * size**2 + 2.5e-4


def exact_ensemble(size: int, columns: int, blocks: int) -> float:
    return 1e-6 * blocks * size * columns + exact_gram(size, columns, 4)


@dataclass(frozen=True)
class ProgramCost:
    setup: float
    iteration: float
    checking: float
    memory: float


def program(blocks: Sequence[int], variables: int, backend: Backend) -> ProgramCost:
    """A conic program with PSD blocks of these sizes, and the exact check of its duals."""
    entries = sum(size**2 for size in blocks)
    iteration = sum(eigh(size) for size in blocks) + 5e-8 * entries
    setup, memory = 1e-3 + 5e-6 * entries, 1500.0 * entries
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
