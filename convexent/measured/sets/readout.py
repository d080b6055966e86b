"""The option `readout`: how each party's outcomes are misread, and how well that is known."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import betaincinv

from convexent.certificates.data.data_records import parts
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.limits import MAX_SHOTS
from convexent.measured.sets.labels import standard_counts
from convexent.read.formats.trees import key_text
from convexent.read.layouts.contents import Counts
from convexent.read.layouts.real_numbers import real_number

# Printed probabilities may miss a total of 1 by this much.
_ROUNDING = 5e-3
_LEAST_SINGULAR_VALUE = 1e-3
_FORMS = (
    "give a matrix A[seen, true] for each party, or counts keyed by what was prepared, such as "
    '{"000": {...}, "111": {...}}'
)
_PREPARED = re.compile(r"[A-Za-z_ |]*([0-9][0-9 ,]*)>?")


@dataclass(frozen=True, eq=False)
class Readout:
    """For each party a table `[seen, true]`, of probabilities or of the calibration's shots."""

    tables: tuple[np.ndarray, ...]

    @property
    def matrices(self) -> list[np.ndarray]:
        return [table / table.sum(axis=0) for table in self.tables]

    @property
    def is_estimated(self) -> bool:
        return any(map(_are_shots, self.tables))

    def error(self, risk: float) -> float:
        """The total variation within which each setting is calibrated, but for this chance.

        The errors of the parties add up, and each is that of its worst column. Each entry has
        Clopper and Pearson's interval, and with two outcomes one entry fixes the other.
        """
        tallies = list(filter(_are_shots, self.tables))
        entries = sum(2 if len(own) == 2 else own.size for own in tallies)
        if tallies and not risk:
            return 1.0
        total = 0.0
        for seen in tallies:
            shots, tail = seen.sum(axis=0), risk / entries / 2
            low = np.where(seen > 0, betaincinv(seen.clip(1), shots - seen + 1, tail), 0)
            high = np.where(seen < shots, betaincinv(seen + 1, (shots - seen).clip(1), 1 - tail), 1)
            gaps = np.maximum(high - seen / shots, seen / shots - low)
            total += float(gaps.sum(axis=0).max()) / 2
        return min(total * (1 + 1e-9), 1.0)


def as_readout(given: Any, dims: Dims, reverse: bool) -> Readout:
    """With `reverse`, the labels of calibration counts have party 0 last."""
    if isinstance(given, Mapping) and given:
        return _checked(_tables_of_counts(given, dims, reverse), dims)
    try:
        listed = [np.asarray(own) for own in given]
        tables = [own.astype(float) for own in listed if own.dtype.kind in "iuf"]
    except (TypeError, ValueError):
        listed, tables = [], []
    if not tables or len(tables) < len(listed) or any(own.ndim != 2 for own in tables):
        raise InputError(f"readout (--readout) is no list of real matrices, nor counts; {_FORMS}")
    return _checked(tables, dims)


def _are_shots(table: np.ndarray) -> bool:
    return bool((table == np.rint(table)).all() and table.sum(axis=0).max() > 1)


def _checked(tables: list[np.ndarray], dims: Dims) -> Readout:
    if len(tables) != len(dims):
        raise InputError(f"readout has {len(tables)} matrices for {len(dims)} parties; {_FORMS}")
    for party, (table, d) in enumerate(zip(tables, dims, strict=True)):
        name = f"the readout of party {party}"
        if table.shape != (d, d):
            raise InputError(f"{name} has shape {table.shape}, but the party has {d} outcomes")
        if not ((table >= 0) & (table <= MAX_SHOTS)).all():
            raise InputError(
                f"{name} has an entry that is no probability; give the confusion matrix itself, "
                "and not its inverse"
            )
        sums = table.sum(axis=0)
        if not _are_shots(table) and np.abs(sums - 1).max() > _ROUNDING:
            is_transposed = np.abs(table.sum(axis=1) - 1).max() <= _ROUNDING
            raise InputError(
                f"the columns of {name} must sum to 1, as those of A[seen, true] do"
                + "; its rows do, so transpose it" * bool(is_transposed)
            )
        if not sums.all():
            raise InputError(
                f"the calibration never prepares party {party} in {int(sums.argmin())}; prepare "
                "each party in each of its levels"
            )
        if np.linalg.svd(table / sums, compute_uv=False)[-1] < _LEAST_SINGULAR_VALUE:
            raise InputError(
                f"{name} is singular: what is seen does not tell its outcomes apart, so it cannot "
                "be corrected; calibrate it again, or leave the party out with parties (--parties)"
            )
    return Readout(tuple(tables))


def _tables_of_counts(given: Mapping[Any, Any], dims: Dims, reverse: bool) -> list[np.ndarray]:
    """A key is the prepared levels, perhaps after a word, as in "prep_011"."""
    tables = [np.zeros((d, d)) for d in dims]
    for key, tally in given.items():
        found = _PREPARED.fullmatch(key_text(key))
        if found is None or not isinstance(tally, Mapping):
            raise InputError(f"the entry {key!r} of readout is no set of counts; {_FORMS}")
        try:
            ((prepared, _),) = _levels({found[1].replace(",", " "): 1}, dims, reverse)
            counted = _levels(tally, dims, reverse)
        except InputError as error:
            raise InputError(f"the calibration counts under {key!r}: {error}") from None
        for seen, count in counted:
            if not count.is_integer():
                raise InputError(
                    f"the calibration counts under {key!r} are not whole; give raw counts, or a "
                    "matrix for each party"
                )
            for table, *entry in zip(tables, seen, prepared, strict=True):
                table[tuple(entry)] += count
    if not all(map(_are_shots, tables)):
        raise InputError(f"the calibration has too few shots to say anything; {_FORMS}")
    return tables


def _levels(tally: Mapping[Any, Any], dims: Dims, reverse: bool) -> list[tuple[list[int], float]]:
    """The outcomes of counts in the basis of the levels, read as those of the data are."""
    setting = " ".join(f"levels{d}" for d in (dims[::-1] if reverse else dims))
    numbers = {key_text(o): real_number(n, f"the count of {o!r}", 0) for o, n in tally.items()}
    counts = Counts({setting: numbers}, {f"levels{d}": np.eye(d) for d in dims}, dims)
    try:
        (standard,) = standard_counts(counts, reverse).counts.values()
    except InputError as error:
        raise InputError(re.sub(f"(the setting )?{setting!r}", "this set", str(error))) from None
    return [(list(map(int, parts(key))), float(count)) for key, count in standard.items()]
