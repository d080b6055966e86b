"""SCS, called directly with its complex cones."""

from functools import partial
from typing import Any

import scs

from convexent.solvers.program import ConicProgram, Request, Solution, Status
from convexent.solvers.scs_interrupts import RELEASE, interruptible

ACCURACY = 1e-10
# The negative "inaccurate" codes are guesses from a run cut short, so such a run can go on.
_STATUSES = {1: Status.FINISHED, 2: Status.RUNNING, -6: Status.RUNNING, -7: Status.RUNNING}
_TYPE_TWO_ACCELERATION: dict[str, Any] = (
    {"acceleration_lookback": -10} if RELEASE < (3, 3) else {"acceleration_type_1": False}
)


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    found = interruptible(partial(_run, program, request), request.seconds)
    info = found["info"]
    return Solution(
        _STATUSES.get(info["status_val"], Status.FAILED),
        found["x"],
        found["y"],
        error=max(info["res_pri"], info["res_dual"], abs(info["gap"])),
        message=info["status"],
        resume={"s": found["s"], "scale": info["scale"]},
    )


def _run(program: ConicProgram, request: Request) -> Any:
    cone, start = program.cone, request.start
    solver = scs.SCS(
        {"A": program.A, "b": program.b, "c": program.c},
        {
            "z": cone.zero,
            "l": cone.nonnegative,
            "q": [cone.second_order] if cone.second_order else [],
            "s" if cone.real else "cs": list(cone.blocks),
        },
        verbose=False,
        eps_abs=ACCURACY,
        eps_rel=ACCURACY,
        max_iters=request.iterations,
        time_limit_secs=request.seconds,
        # Measured: degenerate programs go two to four times faster unscaled and with a stiff step.
        normalize=not request.degenerate,
        scale=start.resume["scale"] if start else 4.0 if request.degenerate else 0.4,
        acceleration_interval=1,
        **_TYPE_TWO_ACCELERATION,
    )
    return solver.solve(True, start.x, start.y, start.resume["s"]) if start else solver.solve()


def check_variant(variant: str | None) -> list[str] | None:
    """None if `variant` is usable, otherwise the ones that are."""
    return None if variant is None else []
