"""What `shots` and `repeats` do: counts from frequencies, and the standard errors of means."""

from dataclasses import replace
from typing import Any

import numpy as np

from convexent.certificates.data.data_records import parts
from convexent.errors import InputError
from convexent.read.layouts.assemble import errors_of_shots
from convexent.read.layouts.contents import Counts, Means, Measurements, are_measured, stated_errors

# Printed frequencies may miss a total of 1, or of 100%, by this share.
_ROUNDING = 0.021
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
