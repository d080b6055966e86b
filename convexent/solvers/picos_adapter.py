"""Any solver that PICOS can call. Hermitian blocks are embedded as real ones."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import cvxopt
import numpy as np
import picos
from scipy import sparse

from convexent.solvers.backends import not_semidefinite
from convexent.solvers.program import ConicProgram, Request, Solution, Status, real_embedding

_lock = threading.Lock()
_users = 0
_users_options: dict[str, Any] = {}


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    matrix, b = program.A.tocsr(), program.b
    zero, nonnegative, second_order, *blocks = program.cone.rows()
    x = picos.RealVariable("x", len(program.c))

    def slack(rows: slice, embed: Any = None) -> Any:
        linear, constant = matrix[rows], b[rows]
        if embed is not None:
            linear, constant = embed @ linear, embed @ constant
        return picos.Constant(constant) - _constant(linear) * x

    problem = picos.Problem()
    problem.set_objective("min", picos.Constant(program.c).T * x)
    # Each constraint comes with its rows and the map from its dual to theirs.
    parts: list[tuple[slice, Any, Any]] = []
    if program.cone.zero:
        parts.append((zero, slack(zero) == 0, None))
    if program.cone.nonnegative:
        parts.append((nonnegative, slack(nonnegative) >= 0, None))
    if program.cone.second_order:
        parts.append((second_order, slack(second_order) << picos.soc(), None))
    for rows, size in zip(blocks, program.cone.blocks, strict=True):
        embed = real_embedding(size, program.cone.real)
        side = math.isqrt(embed.shape[0])
        parts.append((rows, slack(rows, embed).reshaped((side, side)) >> 0, embed.T))
    added = [problem.add_constraint(constraint) for _, constraint, _ in parts]

    with _options_kept():
        answer = problem.solve(
            solver=(variant or "cvxopt").lower(),
            primals=None,
            duals=None,
            verbosity=0,
            **dict.fromkeys(("abs_prim_fsb_tol", "abs_dual_fsb_tol", "abs_ipm_opt_tol"), 1e-9),
            **dict.fromkeys(("rel_prim_fsb_tol", "rel_dual_fsb_tol", "rel_ipm_opt_tol"), 1e-9),
            max_iterations=40,
        )
    if x.value is None or any(constraint.dual is None for constraint in added):
        return Solution.failure(str(answer.claimedStatus))
    y = np.zeros(len(b))
    for (rows, _, back), constraint in zip(parts, added, strict=True):
        flat = np.array(cvxopt.matrix(constraint.dual)).ravel()
        y[rows] = flat if back is None else back @ flat
    return Solution(Status.FINISHED, np.ravel(x.value), y, message=str(answer.claimedStatus))


@contextmanager
def _options_kept() -> Iterator[None]:
    """PICOS overwrites the options of CVXOPT, which the whole process shares."""
    global _users, _users_options
    with _lock:
        if _users == 0:
            _users_options = dict(cvxopt.solvers.options)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                cvxopt.solvers.options.clear()
                cvxopt.solvers.options.update(_users_options)


def _constant(matrix: sparse.spmatrix) -> Any:
    listed = matrix.tocoo()
    rows, columns = listed.row.tolist(), listed.col.tolist()
    return picos.Constant(cvxopt.spmatrix(listed.data.tolist(), rows, columns, listed.shape))


def check_variant(variant: str | None) -> list[str] | None:
    """None if `variant` is usable, otherwise the ones that are."""
    name, installed = (variant or "cvxopt").lower(), picos.available_solvers()
    if name in installed and _is_semidefinite(name):
        return None
    usable = [name for name in installed if _is_semidefinite(name)]
    if name in installed:
        raise not_semidefinite("picos", name, usable)
    return usable


@cache
def _is_semidefinite(name: str) -> bool:
    problem = picos.Problem()
    problem.add_constraint(picos.SymmetricVariable("X", 3) >> 0)
    try:
        picos.modeling.Strategy.from_problem(problem, solver=name)
    except picos.modeling.NoStrategyFound:
        return False
    return True
