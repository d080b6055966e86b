"""SCS, called directly with its complex cones."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scs

from convexent.solvers.program import ConicProgram, Request, Solution, Status

ACCURACY = 1e-10
_INTERRUPTED = -5
# The negative "inaccurate" codes are guesses from a run cut short, so such a run can go on.
_STATUSES = {1: Status.FINISHED, 2: Status.RUNNING, -6: Status.RUNNING, -7: Status.RUNNING}
_RELEASE = tuple(int(part) for part in scs.__version__.split(".")[:2])
_TYPE_TWO_ACCELERATION: dict[str, Any] = (
    {"acceleration_lookback": -10} if _RELEASE < (3, 3) else {"acceleration_type_1": False}
)
# SCS puts its own handler on Ctrl-C while it runs. Older releases keep the program's handler in one
# variable, so that two solves at once overwrite it, and Ctrl-C is dead from then on.
_ONE_AT_A_TIME = _RELEASE < (3, 4)
_running = threading.Lock()


@contextmanager
def turn_to_run(seconds: float) -> Iterator[None]:
    """Surrounds every call into SCS, whoever makes it. It waits for `seconds` at the most."""
    if not _ONE_AT_A_TIME:
        yield
        return
    if not _running.acquire(timeout=min(max(seconds, 0), threading.TIMEOUT_MAX)):
        raise TimeoutError(f"SCS {scs.__version__} was busy in another thread")
    try:
        yield
    finally:
        _running.release()


def hand_on_interrupt(info: dict[str, Any]) -> None:
    """SCS swallows a Ctrl-C that comes while it runs; give it to the program's own handler."""
    if info["status_val"] == _INTERRUPTED:
        signal.raise_signal(signal.SIGINT)


def solve(program: ConicProgram, request: Request, variant: str | None) -> Solution:
    with turn_to_run(request.seconds):
        found = _run(program, request)
    info = found["info"]
    hand_on_interrupt(info)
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
