"""From labelled counts and means to the arrays that a certificate holds."""

import math
import re
from collections.abc import Mapping
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from convexent.certificates.data.data_claims import MAX_COUNT
from convexent.certificates.data.data_records import CountData, ExpectationData
from convexent.errors import InputError
from convexent.hilbert.dims import Dims, as_dims, format_dims
from convexent.hilbert.pauli import PAULI
from convexent.hilbert.state import as_array
from convexent.limits import MAX_DATA_ENTRIES

# Rounded kets are made orthonormal if their overlaps are off by less than this.
_BASIS_TOLERANCE = 3e-3


def count_data(counts: Any, bases: Any, dims: Any, reverse: bool) -> CountData:
    """Counts by setting and outcome. With `reverse`, labels list party 0 last."""
    _require_mapping(counts, "counts", '{"XZ": {"01": 120, ...}, ...}')
    known = {
        name: np.array([PAULI["I"] + PAULI[name], PAULI["I"] - PAULI[name]]) / 2 for name in "XYZ"
    }
    known |= {name: _effects(name, basis) for name, basis in _optional(bases, "bases").items()}
    names = {label: _names(label, known, reverse, "setting", "bases") for label in counts}
    dims = _dims(names, known, dims)
    effects = {
        label: tuple(known.get(name, np.eye(d)[None]) for name, d in zip(own, dims, strict=True))
        for label, own in names.items()
    }
    require_small(sum(math.prod(map(len, own)) for own in effects.values()), dims)
    merged: dict[str, tuple[tuple[np.ndarray, ...], np.ndarray]] = {}
    for label, own in effects.items():
        tally = _tally(label, counts[label], tuple(map(len, own)), reverse)
        key = _joined(names[label])
        merged[key] = own, tally + (merged[key][1] if key in merged else 0)
    settings = tuple(sorted(key for key, (_, tally) in merged.items() if tally.any()))
    if not settings:
        raise InputError("the counts hold no shots")
    listed = [merged[key] for key in settings]
    return CountData(dims, settings, tuple(e for e, _ in listed), tuple(t for _, t in listed))


def expectation_data(
    values: Any, errors: Any, observables: Any, dims: Any, reverse: bool
) -> ExpectationData:
    """A label names a whole observable, or else one local observable per party."""
    _require_mapping(values, "values", '{"XX": 0.93, ...}')
    given = {
        n: _hermitian(n, matrix) for n, matrix in _optional(observables, "observables").items()
    }
    known = {name: PAULI[name] for name in "XYZ"} | given
    products = {
        label: _names(label, known, reverse, "observable", "observables")
        for label in values
        if label not in given
    }
    dims = (
        _dims(products, known, dims) if products else as_dims(dims, len(given[next(iter(values))]))
    )
    require_small(len(values), dims)
    matrices = []
    for label in values:
        if label in products:
            pairs = zip(products[label], dims, strict=True)
            matrices.append(reduce(np.kron, (known.get(name, np.eye(d)) for name, d in pairs)))
        elif len(given[label]) == math.prod(dims):
            matrices.append(given[label])
        else:
            raise InputError(f"the observable {label!r} does not fit dims {format_dims(dims)}")
    if not isinstance(errors, Mapping):
        errors = dict.fromkeys(values, 0.0 if errors is None else errors)
    for label in errors.keys() ^ values.keys():
        raise InputError(f"{label!r} needs both a value and an error; give 0 for an exact value")
    return ExpectationData(
        dims,
        tuple(_joined(products[label]) if label in products else str(label) for label in values),
        np.array(matrices, dtype=complex),
        np.array([_number(values[label], f"the value of {label!r}", -1e60) for label in values]),
        np.array([_number(errors[label], f"the error of {label!r}", 0) for label in values]),
    )


def _split(label: Any) -> list[str]:
    if isinstance(label, tuple):
        return [str(part) for part in label]
    text = str(label).strip()
    return re.split(r"[\s,]+", text) if re.search(r"[\s,]", text) else list(text)


def _joined(names: list[str]) -> str:
    return ("" if all(len(name) == 1 for name in names) else " ").join(names)


def _names(
    label: Any, known: Mapping[str, Any], reverse: bool, what: str, option: str
) -> list[str]:
    names = [name if name in known else name.upper() for name in _split(label)]
    for name in names:
        if name not in known and name != "I":
            raise InputError(
                f"the {what} {label!r} has the unknown part {name!r}; use I, X, Y and Z, or "
                f"define it in {option}"
            )
    return names[::-1] if reverse else names


def _dims(names: dict[Any, list[str]], known: dict[str, np.ndarray], dims: Any) -> Dims:
    """The dimensions that the labels imply. Where a party is never measured, `dims` or 2."""
    first = next(iter(names))
    seen: list[int | None] = [None] * len(names[first])
    for label, own in names.items():
        if len(own) != len(seen):
            raise InputError(f"{label!r} and {first!r} have different numbers of parties")
        for party, name in enumerate(own):
            if name in known:
                if seen[party] not in (None, known[name].shape[-1]):
                    raise InputError(f"{label!r} gives party {party} a second dimension")
                seen[party] = known[name].shape[-1]
    if not 2 <= len(seen) <= 16:
        raise InputError(f"{first!r} must have one part per party, for 2 to 16 parties")
    implied = tuple(d or 2 for d in seen)
    if dims is None:
        return implied
    try:
        checked = as_dims(dims, math.prod(dims))
    except TypeError:
        checked = ()
    if len(checked) != len(seen) or any(
        s not in (None, d) for s, d in zip(seen, checked, strict=True)
    ):
        raise InputError(f"dims {dims!r} do not fit the labels, which give {format_dims(implied)}")
    return checked


def _tally(setting: Any, outcomes: Any, shape: tuple[int, ...], reverse: bool) -> np.ndarray:
    if not isinstance(outcomes, Mapping):
        raise InputError(
            f'the counts of {setting!r} must map outcomes to numbers, as {{"01": 120}}'
        )
    tally = np.zeros(shape)
    for outcome, count in outcomes.items():
        parts = _split(outcome)
        if len(parts) != len(shape):
            # Qiskit puts a space between registers.
            parts = list("".join(parts))
        parts = [{"+": "0", "-": "1"}.get(part, part) for part in parts][:: -1 if reverse else 1]
        if len(parts) != len(shape) or not all(re.fullmatch("[0-9]{1,6}", p) for p in parts):
            raise InputError(
                f"the outcome {outcome!r} of {setting!r} must have one number for each of "
                f"{len(shape)} parties"
            )
        # A party that is not measured has one outcome, whatever was written for it.
        index = tuple(int(part) * (n > 1) for part, n in zip(parts, shape, strict=True))
        if any(i >= n for i, n in zip(index, shape, strict=True)):
            raise InputError(f"the setting {setting!r} has no outcome {outcome!r}; count from 0")
        tally[index] += _number(count, f"the count of {outcome!r} in {setting!r}", 0)
    if tally.sum() > MAX_COUNT:
        raise InputError(f"the setting {setting!r} has more shots than the limit {MAX_COUNT}")
    return tally.reshape(-1)


def _effects(name: str, basis: Any) -> np.ndarray:
    kets = _square(name, basis)
    if np.abs(kets @ kets.conj().T - np.eye(len(kets))).max() > _BASIS_TOLERANCE:
        raise InputError(
            f"the rows of the basis {name!r} must be orthonormal kets, to three decimals or better"
        )
    left, _, right = np.linalg.svd(kets)
    kets = left @ right
    return kets[:, :, None] * kets[:, None, :].conj()


def _hermitian(name: str, value: Any) -> np.ndarray:
    matrix = _square(name, value)
    largest = np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > 1e-8 * largest:
        raise InputError(f"the observable {name!r} is not Hermitian")
    if not 1e-60 <= largest <= 1e60:
        raise InputError(f"the observable {name!r} must have entries of a size within 1e±60")
    return matrix


def _square(name: str, value: Any) -> np.ndarray:
    try:
        matrix = as_array(value.full() if hasattr(value, "full") else value)
    except InputError as error:
        raise InputError(f"{name!r}: {error}") from None
    if matrix.ndim != 2 or name == "I":
        raise InputError(f"{name!r} must be a square matrix, under a name other than I")
    return matrix.astype(complex)


def _number(value: Any, what: str, least: float) -> float:
    if isinstance(value, complex) and abs(value.imag) <= 1e-12 * max(abs(value.real), 1):
        value = value.real
    if not isinstance(value, Real) or isinstance(value, bool) or not least <= float(value) <= 1e60:
        kind = "number, zero or more" if least == 0 else "real number"
        raise InputError(f"{what} must be a finite {kind}, not {value!r}")
    return float(value)


def _require_mapping(value: Any, name: str, example: str) -> None:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{name} must be a mapping that is not empty, such as {example}")


def _optional(value: Any, name: str) -> Mapping[str, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{name} must map names to matrices")
    return value or {}


def require_small(operators: int, dims: Dims) -> None:
    if operators * math.prod(dims) ** 2 > MAX_DATA_ENTRIES:
        raise InputError(
            f"{operators} outcomes or observables of dimension {math.prod(dims)} exceed the limit: "
            f"their number times the squared dimension may be at most {MAX_DATA_ENTRIES}"
        )
