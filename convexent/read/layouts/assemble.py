"""Means, projector rows and parity scans from their labels and numbers, whatever held them."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_MEASUREMENT_BYTES, MAX_QUBITS
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.layouts.contents import Means, ParityScan, Projections, Written
from convexent.read.layouts.hints import Hints, columns_as_given
from convexent.read.layouts.named_bases import has_angle, spelled_settings
from convexent.read.layouts.notation import (
    POLARISATIONS,
    is_numbered,
    pauli_strings,
    polarisation_letters,
    require_plain,
    spelled_out,
)
from convexent.read.layouts.tallies import with_given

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
    names, signs, said = list(labels), [1] * len(labels), tuple[str, ...]()
    written = Written(list(zip(labels, map(float, values), strict=True)), observables, hints.qubits)
    observables = with_given(observables, hints.observables, "observables") or None
    if any(len(name) == 1 or has_angle(name) for name in names):
        names, observables = _with_named_bases(names, observables or {}, hints)
    if observables is None and all(map(is_numbered, names)):
        if len(names) * MAX_QUBITS > 4 * MAX_MEASUREMENT_BYTES:
            raise InputError(f"{len(names):,} numbered labels are beyond the limit")
        names, said = spelled_out(names, hints.qubits)
    elif observables is None:
        strings, said = pauli_strings(names, lambda: hints.qubits or hints.party_count)
        signs = [-1 if name[:1] == "-" and name in strings else 1 for name in names]
        names = [strings.get(name, name) for name in names]
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"{quoted(name)} appears twice; combine the two values")
        seen.add(name)
    return Means(
        {n: sign * own for n, sign, (_, own) in zip(names, signs, written.entries, strict=True)},
        None if errors is None else dict(zip(names, map(float, errors), strict=True)),
        observables,
        notices=notices + said,
        written=replace(written, notices=said),
    )


def _with_named_bases(
    labels: list[str], own: dict[str, np.ndarray], hints: Hints
) -> tuple[list[str], dict[str, np.ndarray] | None]:
    """A basis stands for the observable that is +1 on its first ket and −1 on its second."""
    products = [label for label in labels if label not in own and "F" not in label]
    spelled, bases = spelled_settings(
        products, own, None, lambda: hints.qubits or hints.party_count
    )
    named = {name: kets.T @ np.diag([1, -1]) @ kets.conj() for name, kets in bases.items()}
    return [spelled.get(label, label) for label in labels], own | named or None


def polarisation_kets(labels: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """The kets of projectors such as HD, and a notice of any convention that they rest on."""
    letters = [polarisation_letters(label) or "" for label in labels]
    for label, own in zip(labels, letters, strict=True):
        require_plain(label)
        if len(own) != len(letters[0]) or not 2 <= len(own) <= MAX_QUBITS:
            raise InputError(
                f"the projector {quoted(label)} must have one of H, V, D, A, R and L for each "
                "qubit, and as many as the others have"
            )
    if len(letters) * len(letters[0]) > MAX_MEASUREMENT_BYTES // 4:
        raise InputError(f"the projectors exceed the limit of {MAX_MEASUREMENT_BYTES // 4:,} kets")
    kets = np.array([[POLARISATIONS[letter] for letter in own] for own in letters])
    is_circular = any(letter in own for own in letters for letter in "RL")
    return kets, ("R was read as (H + iV)/√2, and L as (H − iV)/√2",) * is_circular


def radians_in(unit: str) -> float | None:
    """The size of the unit that the name of a column of angles states, if it does."""
    if re.search("deg|°", unit.lower()):
        return np.pi / 180
    if multiple := re.search(r"(2 ?\*? ?)?(?:π|(?<![a-z])pi(?![a-z]))", unit.lower()):
        return np.pi * (2 if multiple[1] else 1)
    return 1.0 if "rad" in unit.lower() else None


def projections_file(
    labels: Sequence[str] | np.ndarray,
    counts: np.ndarray,
    errors: np.ndarray | None = None,
    exposures: np.ndarray | None = None,
    notices: tuple[str, ...] = (),
) -> Projections:
    """Counts behind polarisers, which are given by their `labels` or as kets.

    Errors that are only the roots of whole counts add nothing.
    """
    kets, conventions = (
        (labels, ()) if isinstance(labels, np.ndarray) else polarisation_kets(labels)
    )
    if not (np.isfinite(counts) & (counts >= 0)).all() or not counts.any():
        raise InputError("counts must be finite and not negative, and not all of them zero")
    is_whole = bool((counts == np.rint(counts)).all())
    if errors is not None and is_whole and np.allclose(errors, np.sqrt(counts), 0.01, 0.06):
        errors = None
    weights = np.ones(len(counts)) if exposures is None else exposures
    return Projections(kets, counts.astype(float), weights, notices + conventions, errors)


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
        raise InputError(
            f"this is a parity scan at {len(phases)} phases, which does not say how many qubits "
            "it is of; give their number with qubits= (--qubits)"
        )
    radians = radians_in(unit) or 1.0
    if radians_in(unit) is None and np.abs(phases).max() > _MOST_RADIANS:
        raise OptionsNeeded(
            f"the phases reach {np.abs(phases).max():.4g}, so they may be degrees; name their "
            "column as degrees in columns= (--columns), or add (rad) to its name",
            {"columns": columns_as_given(hints.columns | {"degrees": unit})},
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
