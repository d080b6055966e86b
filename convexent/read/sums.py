"""An operator as a sum of Pauli strings: a mapping, a list of pairs, or a file of terms."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexent.certificates.states.spin_sums import SpinSum
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import are_pauli_strings, pauli_matrix, pauli_terms, short
from convexent.hilbert.state import State
from convexent.hilbert.strings import string_of, written
from convexent.limits import MAX_MATRIX_DIMENSION, MAX_QUBITS
from convexent.read.formats.cells import DELIMITERS, split_line
from convexent.read.formats.document import Document
from convexent.read.formats.json_text import parse_json
from convexent.read.formats.numerals import parse_number, quoted, with_point
from convexent.read.formats.opening import HEAD_BYTES, without_comments
from convexent.read.layouts.column_roles import known_role
from convexent.read.layouts.real_numbers import real_number
from convexent.read.states.objects import as_state

# A single I may be the imaginary unit.
_STRING = re.compile("(?<![a-z])[IXYZ][IXYZ_]+(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class LargeSum:
    """A sum on too many qubits for a matrix, and words for it."""

    operator: SpinSum
    read: str
    from_qiskit: bool = False

    @property
    def dims(self) -> Dims:
        return self.operator.dims


def has_matrix(qubits: int) -> bool:
    return bool(2**qubits <= MAX_MATRIX_DIMENSION)


def as_operator(
    terms: Mapping[str, float], dims: Any, from_qiskit: bool = False
) -> State | LargeSum:
    qubits, read = len(next(iter(terms))), f"a sum of {len(terms):,} Pauli strings"
    if has_matrix(qubits):
        return as_state(State(pauli_matrix(terms), (2,) * qubits, read=read), dims)
    if qubits > MAX_QUBITS:
        raise InputError(f"a sum on {qubits:,} qubits exceeds the limit of {MAX_QUBITS:,}")
    if dims is not None and not (np.iterable(dims) and tuple(dims) == (2,) * qubits):
        raise InputError(
            f"the sum is on {qubits} qubits, and at this size each is a party; leave dims "
            "(--dims) out"
        )
    largest = float(np.abs(list(terms.values())).max())
    if largest and not 1e-60 <= largest <= 1e60:
        raise InputError(f"the largest coefficient has size {largest:.3g}; rescale to within 1e±60")
    return LargeSum(spin_sum(terms), read, from_qiskit)


def spin_sum(terms: Mapping[str, float]) -> SpinSum:
    strings = tuple(written(string_of(label)) for label in terms)
    return SpinSum(len(next(iter(terms))), strings, np.array(list(terms.values()), dtype=float))


def terms_in(value: Any) -> dict[str, float] | None:
    """The terms of a mapping from Pauli strings to numbers, or of a list of such pairs."""
    if isinstance(value, Mapping):
        value = list(value.items())
    if not isinstance(value, list | tuple) or not value:
        return None
    pairs = []
    for entry in value:
        if (pair := _pair(entry)) is None:
            return None
        pairs.append(pair)
    return _added(pairs)


def terms_in_file(document: Document) -> dict[str, float] | None:
    """A sum written out, a term on each line, or JSON that `terms_in` takes.

    A table may have a header. The file is left to other readers if that says that the numbers were
    measured, or if most lines are no terms.
    """
    if document.kind != "text":
        return None
    if document.is_tree:
        return terms_in(document.tree)
    text = without_comments(document.text)
    if not _STRING.search(text, 0, HEAD_BYTES):
        return None
    if terms := pauli_terms(text):
        return terms
    if text.lstrip().startswith("["):
        with suppress(InputError):
            return terms_in(parse_json(text))
    lines = [line for line in text.split("\n") if line.strip(" \t\r,;")]
    rows = list(map(_terms_of_line, lines))
    if rows[0] is None and (names := _names_in(lines[0])):
        if any(known_role(name) not in (None, "label", "value") for name in names):
            return None
        lines, rows = lines[1:], rows[1:]
    if not rows or 2 * rows.count(None) > len(rows):
        return None
    for line, row in zip(lines, rows, strict=True):
        if row is None:
            raise InputError(f"{quoted(line)} is not a Pauli string with its coefficient")
    return _added(pair for row in rows for pair in row or ())


def _terms_of_line(line: str) -> list[tuple[str, Any]] | None:
    for delimiter in DELIMITERS:
        pair = _pair([with_point(cell) for cell in split_line(line, delimiter)])
        if pair and parse_number(pair[1]) is not None:
            return [pair]
    # A lone string could be a generator or a label.
    has_coefficient = line.strip()[0] in "0123456789.+-−"
    return list(terms.items()) if has_coefficient and (terms := pauli_terms(line)) else None


def _names_in(line: str) -> list[str] | None:
    """The two names of a header."""
    cells = next((own for d in DELIMITERS if len(own := split_line(line, d)) == 2), [])
    is_data = _pair(cells) or any(parse_number(cell) is not None for cell in cells)
    return None if is_data else cells


def _pair(entry: Any) -> tuple[str, Any] | None:
    """A Pauli string and what stands beside it, in either order."""
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        return None
    for string, other in (entry, entry[::-1]):
        if isinstance(string, str) and string and are_pauli_strings([string]):
            return None if isinstance(other, Mapping | list) else (string, other)
    return None


def _added(pairs: Iterable[tuple[str, Any]]) -> dict[str, float]:
    """A string that stands twice gets the sum of its coefficients."""
    terms: dict[str, float] = {}
    for string, cell in pairs:
        c = real_number(cell, f"the coefficient of {short(string)}")
        terms[string] = terms.get(string, 0.0) + c
    if len(lengths := set(map(len, terms))) > 1:
        raise InputError(
            f"the Pauli strings of a sum must be equally long, but these have from {min(lengths)} "
            f"to {max(lengths)} letters"
        )
    return terms
