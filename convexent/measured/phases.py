"""The phase of a GHZ state, picked from a grid so that the choice costs little confidence."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from convexent.certificates.arithmetic.exact import snap

# The polygon touches the unit circle at these angles from the phase, closely where it matters.
_TOUCHING = np.array([0, 0.4, 2.1, 2 * math.pi - 2.1, 2 * math.pi - 0.4, 2 * math.pi])
FINER = 16
_MOST_PHASES = 2**16
_USUAL_ERROR = 3e-3


@dataclass(frozen=True)
class Phase:
    """A `coherence` of modulus 1, whose test has one part in `choices` of the error rate."""

    coherence: complex
    choices: int = 1


def unit(value: complex) -> complex:
    """Of modulus 1 or just below, and with few digits."""
    ideal = cmath.exp(1j * cmath.phase(value))
    whole = complex(round(ideal.real), round(ideal.imag))
    return (
        whole
        if abs(whole - ideal) < 1e-12
        else complex(snap(np.array([ideal * (1 - 1e-11)]), 38)[0])
    )


def planned_error(data: object, error: float) -> float:
    """Errors that were estimated may not set the grid, which must be fixed in advance."""
    return _USUAL_ERROR if error and getattr(data, "repeats", 0) else error


def nearest_phase(coherence: complex, error: float, finer: int = 1) -> Phase:
    """So many phases that the nearest loses little of a contrast with this standard error.

    Laboratories aim for the phase 0, so that gets half of the error rate.
    """
    if not error:
        return Phase(unit(coherence))
    count = finer * min(4 * math.ceil(1.1 / math.sqrt(error)), _MOST_PHASES)
    step = round(cmath.phase(coherence) / (2 * math.pi) * count) % count
    return Phase(unit(cmath.exp(2j * math.pi * step / count)), 2 * count if step else 2)


def corners_around(coherence: complex, error: float) -> list[Phase]:
    """A polygon around the unit circle. For any state, one corner gives at least its coherence."""
    phase = nearest_phase(coherence, error, FINER)
    middles, halves = (_TOUCHING[1:] + _TOUCHING[:-1]) / 2, np.diff(_TOUCHING) / 2
    corners = snap(phase.coherence * np.exp(1j * middles) / np.cos(halves) * (1 + 1e-9), 38)
    return [Phase(complex(corner), phase.choices) for corner in corners]
