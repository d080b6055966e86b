"""`relative_entropy_of_entanglement`, exact check included, beside the PPT bound of QICS.

Both are asked for 1e-4 bits, in one run, and are timed by the processor. QICS gives one side,
unproven: the least relative entropy to the PPT states, which can lie far below the true value.
convexent is timed twice: with `max_level=1`, where its lower end is that same bound, and in full.
A ratio is the time of QICS over that of convexent.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import qics
from harness import print_header, print_row, print_versions
from qics.vectorize import eye, lin_to_mat, mat_to_vec
from threadpoolctl import threadpool_limits

import convexent as ce

TOL = 1e-4


def ppt_bound(rho: np.ndarray, dims: tuple[int, int]) -> Callable[[], Callable[[], float]]:
    """What builds `min t` with `t ≥ S(ρ‖σ)`, `σ^Γ ⪰ 0` and `Tr σ = 1`, and then gives its solve."""
    size, kind = len(rho), {"iscomplex": bool(np.iscomplexobj(rho) and rho.imag.any())}
    rho = rho if kind["iscomplex"] else rho.real
    transpose = partial(qics.quantum.partial_transpose, dims=dims, sys=1)
    trace = lin_to_mat(np.trace, (size, 1), compact=(True, True), **kind)
    transposed = lin_to_mat(transpose, (size, size), compact=(True, False), **kind)
    same = eye(size, compact=(True, False), **kind)
    rows, variables = same.shape
    first = np.eye(1 + variables, 1)
    of_sigma = np.vstack([np.zeros((rows, variables)), same, transposed])

    def model() -> qics.Model:
        return qics.Model(
            c=first.copy(),
            A=np.pad(trace, ((0, 0), (1, 0))),
            b=np.ones((1, 1)),
            G=-np.vstack([first.T, np.pad(of_sigma, ((0, 0), (1, 0)))]),
            h=np.vstack([[[0.0]], mat_to_vec(rho), np.zeros((2 * rows, 1))]),
            cones=[qics.cones.QuantRelEntr(size, **kind), qics.cones.PosSemidefinite(size, **kind)],
        )

    def solve(built: qics.Model) -> float:
        # With a looser tolerance on feasibility, its value can be off by several times 1e-4.
        solver = qics.Solver(built, verbose=0, tol_gap=TOL * math.log(2), tol_feas=TOL / 100)
        return solver.solve()["p_obj"] / math.log(2)

    return lambda: partial(solve, model())


def least_time(prepare: Callable[[], Callable[[], Any]], repeats: int) -> tuple[Any, float]:
    """The last result and the least processor time, without that for `prepare`."""
    seconds: list[float] = []
    while len(seconds) < repeats and sum(seconds) < 6:
        work, start = prepare(), time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def cases(d: int, seed: int) -> Iterator[tuple[str, ce.State]]:
    yield "isotropic", ce.states.isotropic(d, noise=0.3)
    yield "noisy ket", ce.states.random((d, d), rank=1, seed=seed, noise=0.2)
    yield f"rank {d}", ce.states.random((d, d), rank=d, seed=seed)
    yield "full rank", ce.states.random((d, d), seed=seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--sizes", type=int, nargs="+", default=[3, 4, 5])
    parser.add_argument("--time-limit", type=float, default=60)
    args = parser.parse_args()
    ours = partial(ce.relative_entropy_of_entanglement, tol=TOL, time_limit=args.time_limit)
    # Neither side is timed on its imports, nor QICS on compiling itself.
    for _, state in cases(3, args.seed + 1):
        ours(state, tol=1e-3)
        ppt_bound(state.matrix, state.dims)()()

    print_versions(["qics", "numba", "scs", "numpy"])
    print_header(
        *("State", "QICS", "PPT bound", "max_level=1", "lower end", "Ratio"),
        *("In full", "lower end", "width", "Ratio"),
    )
    for d in args.sizes:
        for name, state in cases(d, args.seed):
            bound, theirs = least_time(ppt_bound(state.matrix, state.dims), args.repeats)
            cells = [f"{name} {d}×{d}", f"{theirs:.2f} s", f"{bound:.5f}"]
            for level in (1, None):
                call = partial(ours, state, max_level=level)
                found, seconds = least_time(lambda call=call: call, args.repeats)
                cells += [f"{seconds:.2f} s", f"{found.lower:.5f}"]
                cells += [f"{found.width:.0e}"] * (level is None)
                is_fair = level or found.converged
                cells.append(f"{theirs / seconds:.2g}×" if is_fair else "not closed")
            print_row(*cells)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
