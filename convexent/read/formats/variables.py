"""The named arrays of a file, and the choice of the one that is the state."""

import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from convexent.errors import InputError, abridged
from convexent.hilbert.dims import Dims
from convexent.limits import MAX_FILE_VARIABLES
from convexent.read.formats.complex_columns import complex_from, dimension_of, is_real_and_imaginary
from convexent.read.formats.numerals import quoted
from convexent.read.formats.opening import OptionsNeeded
from convexent.read.formats.tally_signs import kind_named

# An entry that could not be read keeps its error, which is raised only if it is the one wanted.
Variables: TypeAlias = dict[str, np.ndarray | InputError]

_PART = re.compile(r"(?<![a-z])(?:(real|re)|imaginary|imag|im)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Packed:
    """A part of a file in a form that is not read: `what` it is, and the `advice` on it."""

    what: str
    advice: str


class DoubtedKet(InputError):
    """Numbers that may be no ket. With the option `kind`, they are taken as what it says."""

    def __init__(self, message: str, array: np.ndarray) -> None:
        super().__init__(message)
        self.array = array


def add_variable(found: dict[str, Any], name: str, value: Any) -> str:
    """Add `value` under `name`, or under its number if it has no name of its own."""
    if len(found) >= MAX_FILE_VARIABLES:
        raise InputError(f"the file has more arrays than the limit of {MAX_FILE_VARIABLES:,}")
    name = name[:80] or str(len(found) + 1)
    while name in found:
        name = f"{name}#{len(found) + 1}"
    found[name] = value
    return name


def narrowed(array: np.ndarray) -> np.ndarray:
    """`array` as real numbers, if it has no imaginary part."""
    return array if array.imag.any() else array.real.copy()


def is_under(name: str, variable: str | None) -> bool:
    """Whether `name` is `variable` or lies inside it. Slashes may stand for dots."""
    if variable is None:
        return True
    spellings = (variable, variable.strip("/").replace("/", "."))
    return any(name == own or name.startswith(own + ".") for own in spellings)


def choose(found: Variables, variable: str | None, size: int | None) -> tuple[str, np.ndarray]:
    """The array named `variable`, or else the only one that can be a state of dimension `size`.

    Its name comes first. A `variable` that names a group of arrays narrows the choice to those.
    """
    whole = with_parts_joined({name: v for name, v in found.items() if not _is_dims(name)})
    if variable is not None:
        named = {**found, **whole}
        for name in (variable, variable.strip("/").replace("/", ".")):
            if name in named:
                return name, _value(named[name])
        if not any(is_under(name, variable) for name in whole):
            raise OptionsNeeded(
                f"there is no variable {quoted(variable)}; "
                f"give variable= (--variable) as one of: {listing(whole)}",
                *({"variable": name} for name in whole),
            )
        whole = {name: value for name, value in whole.items() if is_under(name, variable)}
    if not whole:
        raise InputError("found no array of numbers; expected a square matrix or a ket")
    shaped = {
        name: value
        for name, value in whole.items()
        if isinstance(value, InputError) or dimension_of(value.shape)
    } or whole
    candidates = {name: v for name, v in shaped.items() if not _is_named_data(name, v)} or shaped
    if len(candidates) == 1 and _may_be_fragment(next(iter(candidates.values())), whole):
        candidates = whole
    arrays = {name: value for name, value in candidates.items() if isinstance(value, np.ndarray)}
    if len(candidates) == 1 or not arrays:
        return next((name, _value(value)) for name, value in candidates.items())
    fitting = [name for name, array in arrays.items() if dimension_of(array.shape) == size]
    if len(arrays) == len(candidates) and [arrays[n].shape for n in fitting] == [(size, size)]:
        return fitting[0], arrays[fitting[0]]
    raise OptionsNeeded(
        f"the file holds several arrays; choose one with variable= (--variable): "
        f"{listing(candidates | whole)}",
        *({"variable": name} for name in fitting or arrays),
    )


def listing(found: Variables) -> str:
    return abridged(
        f"{name} ({'x'.join(map(str, value.shape)) if isinstance(value, np.ndarray) else value})"
        for name, value in found.items()
    )


def dims_entry(found: Variables, beside: str | None = None) -> Dims | None:
    """The dims that the file carries: at its top level, or in the same struct as `beside`."""
    names = [name for name in found if _is_dims(name)]
    scope = str(beside or "").rpartition(".")[0]
    near = [name for name in names if name.rpartition(".")[0] == scope]
    if not near and (beside or len(names) != 1):
        near = [name for name in names if "." not in name]
    elif not near:
        near = names
    return parse_dims(_value(found[near[0]])) if near else None


def parse_dims(value: Any) -> Dims | None:
    """Dims from a list of whole numbers, or from QuTiP's two lists. None for a single party."""
    try:
        array = np.asarray(value)
        if array.ndim == 2 and len(array) == 2 and array.shape[1] > 1:
            if not ((array[0] == array[1]).all() or (array[1] == 1).all()):
                raise ValueError
            array = array[0]
        if array.dtype.kind not in "iuf" or array.squeeze().ndim > 1 or array.size > 64:
            raise ValueError
        listed = array.ravel().tolist()
        if not all(d >= 1 and d == int(d) for d in listed):
            raise ValueError
    except (ValueError, OverflowError):
        raise InputError(f"dims must be a list of whole numbers, not {quoted(value)}") from None
    dims = tuple(int(d) for d in listed if d != 1)
    return dims if len(dims) > 1 else None


def _is_named_data(name: str, value: np.ndarray | InputError) -> bool:
    if isinstance(value, InputError) or value.size != max(value.shape, default=1):
        return False
    return np.isrealobj(value) and kind_named(name) is not None


def _may_be_fragment(value: np.ndarray | InputError, found: Variables) -> bool:
    """Whether `value` may be no ket, but one row of a matrix that a line of text cut in two."""
    others = [
        other
        for name, other in found.items()
        if isinstance(other, np.ndarray) and not _is_named_data(name, other)
    ]
    return isinstance(value, np.ndarray) and any(
        other is not value and other.shape[-1:] == (value.size,) for other in others
    )


def _is_dims(name: str) -> bool:
    return name.rpartition(".")[2].lower() == "dims"


def _value(value: np.ndarray | InputError) -> np.ndarray:
    if isinstance(value, InputError):
        raise value
    return value


def with_parts_joined(found: Variables) -> Variables:
    """`found` with each pair such as `rho_re` and `rho_im` replaced by `rho`."""
    real, imaginary = {}, {}
    for name in found:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name)
        if part := _PART.search(words):
            stem = (words[: part.start()] + words[part.end() :]).strip(" _.()-")
            if part[1]:
                real[stem] = name
            else:
                imaginary[stem] = name
    joined = dict(found)
    for stem in (stem for stem in real if stem in imaginary):
        first, second = joined.pop(real[stem]), joined.pop(imaginary[stem])
        name = stem if stem and stem not in joined else f"{real[stem]}+{imaginary[stem]}"
        try:
            joined[name] = complex_from(_value(first), _value(second))
        except InputError as error:
            joined[name] = error
    if list(joined) == ["1", "2"]:
        first, second = joined.values()
        is_read = isinstance(first, np.ndarray) and isinstance(second, np.ndarray)
        if is_read and is_real_and_imaginary(_value(first), _value(second)):
            return {"1+2": complex_from(_value(first), _value(second))}
    return joined
