"""Means, projector rows and parity scans from their labels and numbers, whatever held them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from convexent.errors import InputError
from convexent.io.data.contents import Means, ParityScan, Projections
from convexent.io.data.hints import Hints
from convexent.io.data.notation import (
    POLARISATIONS,
    is_numbered,
    pauli_strings,
    polarisation_letters,
    require_plain,
    spelled_out,
)
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.opening import OptionsNeeded
from convexent.limits import MAX_MEASUREMENT_BYTES, MAX_QUBITS

# Correcting for readout can take the mean of a Pauli string somewhat beyond 1.
LARGEST_MEAN = 1.5

_RATE = re.compile(r"/ ?(?:s|sec|min)\b|(?<![a-z])(?:per|rates?|k?hz|k?cps)(?![a-z])|s\^?-1|rate")
# No scan in radians reaches this far, and none in degrees stays below it.
_MOST_RADIANS = 4 * np.pi + 0.1


def is_rate(name: str) -> bool:
    """Whether a column's name says that it holds counts per unit of time."""
    return _RATE.search(name.lower()) is not None


def means_file(
    labels: Sequence[str],
    values: Iterable[float],
    errors: Iterable[float] | None,
    hints: Hints,
    notices: tuple[str, ...] = (),
    observables: dict[str, np.ndarray] | None = None,
) -> Means:
    names, signs = list(labels), [1] * len(labels)
    if observables is None and all(map(is_numbered, names)):
        if len(names) * MAX_QUBITS > 4 * MAX_MEASUREMENT_BYTES:
            raise InputError(f"{len(names):,} numbered labels are beyond the limit")
        names, counted = spelled_out(names, hints.qubits)
        notices += counted
    elif observables is None:
        strings, doubts = pauli_strings(names, lambda: hints.qubits or hints.party_count)
        signs = [-1 if name[:1] == "-" and name in strings else 1 for name in names]
        names, notices = [strings.get(name, name) for name in names], notices + doubts
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{quoted(name)} appears twice; combine the two values")
        seen.add(name)
    return Means(
        {n: sign * float(value) for n, sign, value in zip(names, signs, values, strict=True)},
        None if errors is None else dict(zip(names, map(float, errors), strict=True)),
        observables,
        notices=notices,
    )


def projections_file(
    labels: Sequence[str],
    counts: np.ndarray,
    errors: np.ndarray | None = None,
    exposures: np.ndarray | None = None,
    notices: tuple[str, ...] = (),
) -> Projections:
    """Counts behind polarisers. Errors that are only the roots of whole counts add nothing."""
    letters = [polarisation_letters(label) or "" for label in labels]
    for label, own in zip(labels, letters, strict=True):
        require_plain(label)
        if len(own) != len(letters[0]) or not 2 <= len(own) <= MAX_QUBITS:
            raise InputError(
                f"the projector {quoted(label)} must have one of H, V, D, A, R and L for each "
                "qubit, and as many as the others have"
            )
    if not (np.isfinite(counts) & (counts >= 0)).all() or not counts.any():
        raise InputError("counts must be finite and not negative, and not all of them zero")
    if len(letters) * len(letters[0]) > MAX_MEASUREMENT_BYTES // 4:
        raise InputError(f"the projectors exceed the limit of {MAX_MEASUREMENT_BYTES // 4:,} kets")
    kets = np.array([[POLARISATIONS[letter] for letter in own] for own in letters])
    is_whole = bool((counts == np.rint(counts)).all())
    if errors is not None and is_whole and np.allclose(errors, np.sqrt(counts), 0.01, 0.06):
        errors = None
    if any(letter in own for own in letters for letter in "RL"):
        notices += ("R was read as (H + iV)/√2, and L as (H − iV)/√2",)
    weights = np.ones(len(counts)) if exposures is None else exposures
    return Projections(kets, counts.astype(float), weights, notices, errors)


def parity_file(
    phases: np.ndarray,
    unit: str,
    parities: np.ndarray,
    errors: np.ndarray | None,
    hints: Hints,
    notices: tuple[str, ...] = (),
) -> ParityScan:
    """A scan whose phases are in radians, unless their name, `unit`, says degrees or π."""
    if hints.qubits is None:
        raise OptionsNeeded(
            f"this is a parity scan at {len(phases)} phases, which does not say how many qubits "
            "it is of; give their number, N, with qubits= (--qubits)",
            qubits="N",
        )
    radians = 1.0
    if re.search("deg|°", unit.lower()):
        radians = np.pi / 180
    elif multiple := re.search(r"(2 ?\*? ?)?(?:π|(?<![a-z])pi(?![a-z]))", unit.lower()):
        radians = np.pi * (2 if multiple[1] else 1)
    elif "rad" not in unit.lower() and np.abs(phases).max() > _MOST_RADIANS:
        raise OptionsNeeded(
            f"the phases reach {np.abs(phases).max():.4g}, so they may be degrees; name their "
            "column as degrees in columns= (--columns), or add (rad) to its name",
            columns={"degrees": unit},
        )
    if np.abs(parities).max() > LARGEST_MEAN:
        raise InputError(f"a parity lies between -1 and 1, but one is {np.abs(parities).max():.4g}")
    if hints.shots is not None:
        errors, raised = errors_of_shots(errors, np.full(len(parities), 2.0), hints.shots)
        notices += raised
    return ParityScan(hints.qubits, phases * radians, parities, errors, notices, unit=radians)


def errors_of_shots(
    stated: np.ndarray | None, ranges: np.ndarray, shots: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Errors that hold for any state: at least half of each observable's range, over √shots.

    An error estimated from the shots themselves is smallest just where the mean is luckiest.
    """
    largest = ranges / 2 / math.sqrt(shots)
    if stated is None:
        return largest, ()
    notice = (
        f"{np.count_nonzero(stated < largest)} of the {len(stated)} stated errors were raised to "
        f"the most that a mean of {shots:,} shots can have"
    )
    return np.maximum(stated, largest), (notice,) * bool((stated < largest).any())
