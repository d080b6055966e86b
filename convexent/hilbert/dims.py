"""Local dimensions: checking them, and suggesting ones that fit."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from numbers import Integral
from typing import Any, TypeAlias

from convexent.errors import InputError

Dims: TypeAlias = tuple[int, ...]


def is_whole(value: Any) -> bool:
    """Whether `value` is an integer, of Python or NumPy, and not a truth value."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def as_dims(dims: Any, size: int) -> Dims:
    """Return `dims` as a tuple, or raise InputError unless it splits `size` into parties."""
    if dims is None:
        raise InputError(f"the input does not carry its local dimensions; {_advice(size)}")
    try:
        listed = tuple(dims)
    except TypeError:
        listed = (dims,)
    if len(listed) < 2 or not all(is_whole(d) and d >= 2 for d in listed):
        raise InputError(
            f"dims must be two or more whole numbers, each at least 2, not {dims!r}; "
            f"{_advice(size)}"
        )
    checked = tuple(map(int, listed))
    if math.prod(checked) != size:
        raise InputError(
            f"dims {format_dims(checked)} multiply to {math.prod(checked)}, "
            f"but the input has dimension {size}; {_advice(size)}"
        )
    return checked


def product_of(dims: Any) -> int | None:
    """The dimension that `dims` asks for, or None if it is no list of whole numbers."""
    is_listed = isinstance(dims, list | tuple) or getattr(dims, "ndim", None) == 1
    return math.prod(map(int, dims)) if is_listed and all(map(is_whole, dims)) else None


def written_dims(dims: Any, qiskit_order: Any) -> Any:
    """The parties' dims as the Kronecker factors have them. Qiskit's party 0 is the rightmost."""
    return tuple(dims)[::-1] if qiskit_order and isinstance(dims, Iterable) else dims


def format_dims(dims: Dims) -> str:
    """Dimensions as the command line takes them: `3,3`."""
    return ",".join(map(str, dims))


def splittings(size: int) -> list[Dims]:
    """Ways to split a dimension into parties, those with the fewest first."""
    return sorted(islice((f for f in _factorings(size, 2) if len(f) > 1), 500), key=len)


def _advice(size: int) -> str:
    found = splittings(size)
    if not found:
        return f"dimension {size} cannot be split into two or more parties"
    shown = found if len(found) <= 8 else [*found[:7], found[-1]]
    options = " or ".join(map(format_dims, shown))
    return (
        f"give dims (--dims), such as {options}, in the order of the parties. That assumes a basis "
        "of all the products of their levels; a state in another basis, such as the Dicke states "
        "of the symmetric subspace, must be embedded in that one first"
    )


def _factorings(size: int, least: int) -> Iterator[Dims]:
    for factor in range(least, math.isqrt(size) + 1):
        if size % factor == 0:
            yield from ((factor, *rest) for rest in _factorings(size // factor, factor))
    yield (size,)
