"""Any solver that cvxpy can call.

Hermitian blocks are embedded as real ones here, because releases of cvxpy differ by a factor of two
in the duals they give for complex constraints.
"""

import math
from typing import Any

import cvxpy as cp
import numpy as np

from convexent.solvers.packing import real_embedding
from convexent.solvers.program import ConicProgram, Request, Solution, Status

_STATUSES = dict.fromkeys((cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.USER_LIMIT), Status.FINISHED)


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    matrix, b = program.A.tocsr(), program.b
    zero, nonnegative, second_order, *blocks = program.cone.rows()
    x = cp.Variable(len(program.c))
    # Each constraint comes with its rows and the map from its dual to theirs.
    parts: list[tuple[slice, Any, Any]] = []
    if program.cone.zero:
        parts.append((zero, matrix[zero] @ x == b[zero], None))
    if program.cone.nonnegative:
        parts.append((nonnegative, matrix[nonnegative] @ x <= b[nonnegative], None))
    if program.cone.second_order:
        slack = b[second_order] - matrix[second_order] @ x
        parts.append((second_order, cp.SOC(slack[0], slack[1:]), None))
    for rows, size in zip(blocks, program.cone.blocks, strict=True):
        embed = real_embedding(size, program.cone.real)
        side = math.isqrt(embed.shape[0])
        square = cp.reshape(embed @ b[rows] - (embed @ matrix[rows]) @ x, (side, side), order="C")
        parts.append((rows, square >> 0, embed.T))

    problem = cp.Problem(cp.Minimize(program.c @ x), [constraint for _, constraint, _ in parts])
    name = (variant or "SCS").upper()
    problem.solve(solver=name, **_settings(name, request.seconds))
    if problem.status not in _STATUSES or x.value is None:
        return Solution.failure(str(problem.status))
    y = np.zeros(len(b))
    for rows, constraint, back in parts:
        dual = constraint.dual_value
        flat = np.concatenate([np.ravel(d) for d in (dual if isinstance(dual, list) else [dual])])
        y[rows] = flat if back is None else back @ flat
    return Solution(_STATUSES[problem.status], x.value, y, message=str(problem.status))


def _settings(name: str, seconds: float) -> dict[str, Any]:
    known: dict[str, dict[str, Any]] = {
        "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 10_000, "time_limit_secs": seconds},
        "CLARABEL": {"time_limit": seconds},
        "MOSEK": {"mosek_params": {"MSK_DPAR_OPTIMIZER_MAX_TIME": seconds}},
    }
    return known.get(name, {})


def check_variant(variant: str | None) -> list[str] | None:
    """None if `variant` is usable, otherwise the ones that are."""
    if variant is None:
        return None
    installed = cp.installed_solvers()
    return None if variant.upper() in installed else installed
