"""A witness given as text: a sum of Pauli strings, generators, a named state, or a file."""

import os
import re
from functools import reduce
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.pauli import PAULI
from convexent.hilbert.state import State, check_shape
from convexent.io.data.contents import ExpectationsFile
from convexent.io.read import load_array, read_data
from convexent.io.syntax.opening import kind_of, read_text, reading, without_comments
from convexent.states.registry import named_state, parse_number

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TERM = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER}(?:/\d+)?)\s*\*?\s*)?([IXYZ_]+)\s*", re.IGNORECASE)
_GENERATOR = re.compile(r"[+-]?[IXYZ_]+", re.IGNORECASE)


def parse_witness(text: str) -> Any:
    """What `witness` takes: a mapping, a list of generators, a State or an array.

    >>> parse_witness("XX - YY + 0.5*ZZ")
    {'XX': 1.0, 'YY': -1.0, 'ZZ': 0.5}
    >>> parse_witness("XXX,ZZI,-IZZ")
    ['XXX', 'ZZI', '-IZZ']
    """
    if os.path.exists(text):
        return _from_file(text)
    found = _generators(text, r"\s*[,;]\s*") or pauli_terms(text) or named_state(text)
    if found is None:
        raise InputError(
            f"the witness {text!r} is not a file, a sum of Pauli strings such as XX-YY+ZZ, a list "
            "of generators such as XXX,ZZI,IZZ, or a named state such as ghz:parties=3"
        )
    return found


def pauli_terms(text: str) -> dict[str, float] | None:
    """The coefficient of each Pauli string in a sum, or None if `text` is no such sum."""
    text, at = text.replace("−", "-"), 0
    terms: dict[str, float] = {}
    while at < len(text):
        match = _TERM.match(text, at)
        if match is None or (terms and not match[1]):
            return None
        label, size = (
            match[3].upper().replace("_", "I"),
            parse_number("a coefficient", match[2] or "1"),
        )
        terms[label] = terms.get(label, 0.0) + (-size if match[1] == "-" else size)
        at = match.end()
    if len(set(map(len, terms))) > 1:
        raise InputError(f"the Pauli strings of a sum must be equally long, unlike {text[:80]!r}")
    return terms or None


def pauli_operator(terms: dict[str, float]) -> State:
    """The matrix of a sum of Pauli strings."""
    qubits = len(next(iter(terms)))
    check_shape((2**qubits,) * 2)
    matrix = sum(c * reduce(np.kron, [PAULI[p] for p in label]) for label, c in terms.items())
    return State(np.asarray(matrix), (2,) * qubits, read=f"a sum of {len(terms)} Pauli strings")


def _generators(text: str, separator: str) -> list[str] | None:
    words = re.split(separator, text.replace("−", "-").strip())
    is_list = len(words) > 1 and all(map(_GENERATOR.fullmatch, words))
    return [word.upper().replace("_", "I") for word in words] if is_list else None


def _from_file(path: str) -> Any:
    with reading(path) as file:
        text = without_comments(read_text(file)) if kind_of(file) == "text" else ""
        # A list in JSON or Python has the same words, within brackets and quotes.
        text = re.sub(r"""[][ "']""", " ", text)
        # Lines that all carry a sign could be generators as well as the terms of a sum.
        generators, terms = _generators(text, r"\s*[,;\n]\s*"), pauli_terms(text)
        if generators and terms:
            raise InputError(
                "these lines could be generators or one sum; part generators with commas, or "
                "write the sum on one line"
            )
    if generators or terms:
        return generators or terms
    try:
        table = read_data(path)
    except InputError:
        table = None
    if isinstance(table, ExpectationsFile) and not table.observables:
        return dict(table.values)
    array, dims, _ = load_array(path)
    return array if dims is None else State(array, dims)
