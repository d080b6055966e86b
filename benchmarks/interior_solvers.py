"""Our interior-point method beside Clarabel, CVXOPT and QICS, on programs reduced by symmetry.

Each gets the same conic program, with complex blocks embedded as real ones where it needs that.
"""

import argparse
import math
from functools import partial

import clarabel
import cvxopt
import numpy as np
import qics
from harness import capped, print_header, print_row, print_versions
from scipy import sparse
from threadpoolctl import threadpool_limits

import convexent as ce
from convexent.hilbert.free_sets import FreeSet
from convexent.search.caps.extensions import Extension, noise_program
from convexent.search.caps.reduced_extensions import ReducedCone, one_cut_an_orbit
from convexent.search.operator import Operator
from convexent.solvers.backends import Backend
from convexent.solvers.program import ConicProgram, Request, real_embedding


def reduced_program(state: ce.State, m: int, copies: tuple[int, ...]) -> ConicProgram:
    operator = Operator(state.data, state.dims)
    symmetry = operator.symmetry
    orbits = symmetry.representatives(FreeSet.of(state.dims, m).partitions)
    listed = [Extension.with_all_cuts(state.dims, partition, copies) for partition in orbits]
    cone = ReducedCone([one_cut_an_orbit(own, symmetry) for own in listed], operator.invariants)
    return noise_program(cone, operator.matrix)


def real_form(program: ConicProgram, triangles: bool = False):
    """A, b, the numbers of equations and of inequalities, and the sides of the real blocks."""
    cone, rows = program.cone, sparse.identity(len(program.b), format="csr")
    zero, _, _, *spans = cone.rows()
    single = [span.start for span, side in zip(spans, cone.blocks, strict=True) if side == 1]
    parts, sides = [rows[zero], rows[single]], []
    for span, side in zip(spans, cone.blocks, strict=True):
        if side > 1:
            embed = real_embedding(side, cone.real)
            sides.append(math.isqrt(embed.shape[0]))
            if triangles:
                column, row = np.tril_indices(sides[-1])
                scale = sparse.diags(np.where(row == column, 1, math.sqrt(2)))
                embed = scale @ embed[row * sides[-1] + column]
            parts.append(embed @ rows[span])
    embed = sparse.vstack(parts, "csr")
    return embed @ program.A, embed @ program.b, cone.zero, len(single), sides


def ours(program: ConicProgram) -> float:
    return Backend("interior").solve(program, Request(math.inf)).value


def by_clarabel(program: ConicProgram) -> float:
    matrix, b, zero, single, sides = real_form(program, triangles=True)
    cones = [clarabel.ZeroConeT(zero), clarabel.NonnegativeConeT(single)]
    cones += map(clarabel.PSDTriangleConeT, sides)
    settings, no_squares = clarabel.DefaultSettings(), sparse.csc_matrix((len(program.c),) * 2)
    settings.verbose, settings.max_threads = False, 1
    solver = clarabel.DefaultSolver(no_squares, program.c, matrix.tocsc(), b, cones, settings)
    return solver.solve().obj_val


def by_cvxopt(program: ConicProgram) -> float:
    matrix, b, zero, single, sides = real_form(program)
    dense = matrix.toarray()
    c, g, h, a, b = map(cvxopt.matrix, (program.c, dense[zero:], b[zero:], dense[:zero], b[:zero]))
    cones, options = {"l": single, "q": [], "s": sides}, {"show_progress": False, "maxiters": 30}
    found = cvxopt.solvers.conelp(c, g, h, cones, a, b, kktsolver="chol", options=options)
    return found["primal objective"]


def by_qics(program: ConicProgram) -> float:
    matrix, b, zero, single, sides = real_form(program)
    cones = [qics.cones.NonNegOrthant(single)] * bool(single)
    cones += map(qics.cones.PosSemidefinite, sides)
    model = qics.Model(
        program.c[:, None], matrix[:zero], b[:zero, None], matrix[zero:], b[zero:, None], cones
    )
    return qics.Solver(model, verbose=0).solve()["p_obj"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cap", type=float, default=30, help="seconds for each solve")
    args = parser.parse_args()
    weights = np.random.default_rng(0).dirichlet(np.ones(16))
    cases = {
        "W₄, two copies of each": (ce.states.w(4), 4, (2,) * 4),
        "W₅, two copies of each": (ce.states.w(5), 5, (2,) * 5),
        "Bell-diagonal 4×4, three copies": (ce.states.bell_diagonal(weights), 2, (3, 1)),
        "chain of 7, PPT mixtures": (ce.states.chain(7), 2, (1, 1)),
        "W₁₀, PPT mixtures": (ce.states.w(10), 2, (1, 1)),
    }
    peers = {"Clarabel": by_clarabel, "CVXOPT": by_cvxopt, "QICS": by_qics}
    print_versions(name.lower() for name in peers)
    print_header("Program", "Variables", "convexent", *peers)
    with threadpool_limits(1):
        by_qics(reduced_program(ce.states.w(3), 3, (2, 2, 2)))  # It compiles on first use.
        for name, case in cases.items():
            program = reduced_program(*case)
            value, seconds = capped(partial(ours, program), args.cap)
            cells = []
            for solver in peers.values():
                other, own = capped(partial(solver, program), args.cap)
                if other is None:
                    cells.append(f"over {args.cap / seconds:.0f}×" if own else "failed")
                else:
                    cells.append(f"{own / seconds:.1f}× (off by {abs(other - value):.0e})")
            print_row(name, len(program.c), f"{seconds:.1f} s", *cells)


if __name__ == "__main__":
    main()
