"""A meter on the checker's work, so that a certificate cannot keep its reader busy.

Work is counted in the seconds that one core of a recent server would take. Each dear step is paid
for before it starts. Outside `metered`, nothing is counted.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from convexent.errors import InvalidCertificate

SECONDS_PER_CALL = 4e-5
SECONDS_PER_NUMBER = 1.5e-8
SECONDS_PER_MULTIPLICATION = 5e-11

# Steps that announce too little still end, once the processor has been busy this much too long.
_OVERRUN = 3


@dataclass
class Meter:
    limit: float
    started: float
    spent: float = 0.0


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)


@contextmanager
def metered(limit: float) -> Iterator[Meter]:
    meter = Meter(limit, time.thread_time())
    token = _meter.set(meter)
    try:
        yield meter
    finally:
        _meter.reset(token)


def spend(seconds: float) -> None:
    """Pay for a step that is about to start. Raises InvalidCertificate if it is too dear."""
    if (meter := _meter.get()) is not None:
        foresee(seconds)
        meter.spent += seconds


def foresee(seconds: float) -> None:
    """Raise InvalidCertificate if this much more work would be beyond the limit."""
    if (meter := _meter.get()) is None:
        return
    needed = max(meter.spent + seconds, (time.thread_time() - meter.started) / _OVERRUN)
    if needed > meter.limit:
        raise InvalidCertificate(
            f"checking would take too much work: an estimated {needed:.3g} s or more, beyond the "
            f"limit of {meter.limit:.3g} s; if you trust the source, raise work_limit "
            "(--work-limit)"
        )


def cost(numbers: float, multiplications: float = 0) -> float:
    """The seconds for one array operation that moves and multiplies this many doubles."""
    moving, multiplying = numbers * SECONDS_PER_NUMBER, multiplications * SECONDS_PER_MULTIPLICATION
    return SECONDS_PER_CALL + moving + multiplying
