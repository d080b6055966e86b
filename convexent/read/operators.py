"""The options `witness` and `noise`, where they are text: a name, a Pauli sum, or a file."""

import os
import re
from typing import Any

from convexent.errors import InputError
from convexent.hilbert.pauli import pauli_terms
from convexent.hilbert.state import State
from convexent.options import Given
from convexent.read.formats.document import Document
from convexent.read.formats.opening import kind_of, read_text, reading, without_comments
from convexent.read.layouts.contents import Means
from convexent.read.sources import read
from convexent.read.sums import terms_in_file
from convexent.states.registry import named_state

_GENERATOR = re.compile(r"[+-]?[IXYZ_]+", re.IGNORECASE)


def parse_witness(text: str, role: str = "witness") -> Any:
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
            f"the {role} {text!r} is not a file, a sum of Pauli strings such as XX-YY+ZZ, a list "
            "of generators such as XXX,ZZI,IZZ, or a named state such as ghz:parties=3"
        )
    return found


def parse_noise(text: str) -> Any:
    """What `noise` takes: None for white noise, "any", a State, or an array without dims."""
    if text in ("white", "any"):
        return None if text == "white" else text
    if os.path.exists(text):
        return _array_in(text)
    if (named := named_state(text)) is None:
        raise InputError(
            f"the noise {text!r} is not white, any, a file, or a named state such as bell:noise=0.8"
        )
    return named


def _array_in(path: str) -> Any:
    found = read(path, Given(), "kets")
    return found.array if found.dims is None else State(found.array, found.dims)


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
        table = read(path, Given(), "data")
    except InputError:
        table = None
    if isinstance(table, Means) and not table.observables:
        return dict(table.values)
    with reading(path) as file:
        terms = terms_in_file(Document(file))
    return terms or _array_in(path)
