"""What `shots` and `repeats` do: counts from frequencies, and the standard errors of means."""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.certificates.data.data_records import parts
from convexent.certificates.data.premises import least_outcome
from convexent.errors import InputError
from convexent.hilbert.pauli import PAULI, are_pauli_strings
from convexent.read.layouts.assemble import errors_of_shots
from convexent.read.layouts.contents import (
    Counts,
    Means,
    Measurements,
    Projections,
    are_measured,
    stated_errors,
)

# Printed frequencies may miss a total of 1, or of 100%, by this share.
_ROUNDING = 0.021
_MOST_COMPARED = 1000
_TIES = (
    "runs that all agree do not make a value exact, so each standard error of 0 was replaced by "
    "the largest of the others"
)


def counts_of_shots(data: Counts, shots: int) -> Counts:
    """Frequencies or percentages as counts. Counts that total `shots` stay as they are."""
    counts, worst, rescaled = {}, 0.0, set()
    for setting, tally in data.counts.items():
        given = np.array(list(tally.values()))
        total = float(given.sum())
        is_whole_number = bool((given == np.rint(given)).all())
        totals = (1, 100, shots) if is_whole_number else (1, 100)
        if not any(abs(total / t - 1) <= _ROUNDING * (not is_whole_number) for t in totals):
            raise InputError(
                f"shots={shots} is for frequencies, but the numbers of the setting {setting} total "
                f"{total:.6g}, not 1 or 100; "
                + (
                    "leave shots out for raw counts"
                    if is_whole_number
                    else "corrected counts are not shots, so give the raw ones"
                )
            )
        if is_whole_number and total != shots:
            rescaled.add("percentages" if total == 100 else "frequencies")
        scaled = given * (shots / total)
        # Round down, then give the shots left over to the largest remainders.
        whole = np.floor(scaled + 1e-6)
        whole[np.argsort(whole - scaled, kind="stable")[: shots - int(whole.sum())]] += 1
        worst = max(worst, float(np.abs(whole - scaled).max()))
        counts[setting] = {o: n for o, n in zip(tally, whole.tolist(), strict=True) if n}
    notices = data.notices
    if rescaled:
        notices += (
            f"whole numbers were taken as {' and '.join(sorted(rescaled))}, and rescaled to "
            f"{shots:,} shots in each setting; if they are raw counts, leave shots out",
        )
    if worst > 0.01:
        notices += (
            f"the frequencies are not whole multiples of 1/{shots}, so the counts were rounded; "
            "the confidence holds only if they are raw frequencies, printed with enough digits",
        )
    return replace(data, counts=counts, notices=notices)


def means_of_shots(data: Means, shots: int) -> Means:
    """The means, with errors no smaller than these shots can leave."""
    assert data.dims is not None
    spectra = {n: np.linalg.eigvalsh(o)[[0, -1]] for n, o in (data.observables or {}).items()}
    ranges = []
    for label in data.values:
        ends = [1.0, 1.0]
        for name in {label} & spectra.keys() or parts(label):
            own = spectra.get(name, (1.0, 1.0) if name == "I" else (-1.0, 1.0))
            corners = [end * value for end in ends for value in own]
            ends = [min(corners), max(corners)]
        ranges.append(ends[1] - ends[0])
    stated = None if data.errors is None else stated_errors(data)
    errors, raised = errors_of_shots(stated, np.array(ranges), shots)
    named = dict(zip(data.values, errors.tolist(), strict=True))
    return replace(data, errors=named, notices=data.notices + raised)


def are_of_shots(content: Measurements, shots: int | None) -> bool:
    """Whether each value can be the plain mean of that many shots with two outcomes."""
    if shots is None or isinstance(content, Counts | Projections) or content.repeats:
        return False
    least: list[float | None] = [-1.0]
    if isinstance(content, Means):
        named = {name: least_outcome(own) for name, own in (content.observables or {}).items()}
        names = ({label} & named.keys() or parts(label) for label in content.values)
        kinds = [{named.get(name, -1.0) for name in own if name != "I"} for own in names]
        # The populations of a scan exclude each other within one set of shots.
        is_whole = [label in named for label in content.values]
        pairs = zip(kinds, is_whole, strict=True)
        least = [own.pop() if whole else -1.0 if own <= {-1.0} else None for own, whole in pairs]
    if None in least:
        return False
    low = np.array(least, float)
    values = (
        np.array([*content.values.values()]) if isinstance(content, Means) else content.parities
    )
    is_largest = stated_errors(content) * 2 * shots**0.5 <= (1 - low) * (1 + 1e-9)
    return bool((is_largest & (low <= values) & (values <= 1)).all())


def share_no_shots(data: Means) -> bool:
    """Whether no setting could have given two of the values."""
    named = PAULI | (data.observables or {})
    labels = [label for label in data.values if label.strip("I ")]
    if len(labels) > _MOST_COMPARED:
        return are_pauli_strings(labels) and not any("I" in label for label in labels)
    if any(label in (data.observables or ()) for label in labels):
        return len(labels) == 1
    clash = np.eye(len(labels), dtype=bool)
    for column in zip(*map(parts, labels), strict=True):
        names, which = np.unique(column, return_inverse=True)
        local = [None if name == "I" else named[name] for name in names]
        differ = [
            [a is not None and b is not None and np.abs(a @ b - b @ a).max() > 1e-2 for a in local]
            for b in local
        ]
        clash |= np.array(differ)[np.ix_(which, which)]
    return bool(clash.all())


def with_repeats(content: Measurements, asked: int | None, in_file: int) -> Measurements:
    """The data with the fewer of the runs that were `asked` for and that their file states."""
    repeats = in_file if asked is None else asked
    if isinstance(content, Counts) or not (errors := stated_errors(content)).any():
        if asked is None:
            return content
        raise InputError(
            "repeats (--repeats) says how standard errors were estimated, but these data state "
            "none; give each mean its error, or leave repeats out"
        )
    if not repeats:
        return content
    notices = content.notices
    if 0 < in_file != repeats:
        repeats = min(repeats, in_file)
        notices += (f"the file states {in_file} repeats and the option {asked}; the fewer count",)
    tied = (errors == 0) & are_measured(content)
    filled: Any = np.where(tied, errors.max(), errors)
    if isinstance(content, Means):
        filled = dict(zip(content.values, filled.tolist(), strict=True))
    notices += (_TIES,) * bool(tied.any())
    return replace(content, errors=filled, repeats=repeats, notices=notices)
