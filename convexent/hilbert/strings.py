"""Pauli strings by their letters that are not I, and sums of them that form no matrix."""

import re
from typing import TypeAlias

from convexent.hilbert.pauli import PauliBits

# Each letter as 3·qubit plus 0, 1 or 2 for X, Y or Z, rising: its place among the Bloch vectors.
String: TypeAlias = tuple[int, ...]

_LETTER = re.compile("[XYZ]")
_PLACED = re.compile("([XYZ])(0|[1-9][0-9]{0,5})")


def string_of(label: str) -> String:
    return tuple(3 * found.start() + "XYZ".index(found[0]) for found in _LETTER.finditer(label))


def label_of(string: String, qubits: int) -> str:
    letters = bytearray(b"I" * qubits)
    for letter in string:
        letters[letter // 3] = b"XYZ"[letter % 3]
    return letters.decode()


def written(string: String) -> str:
    """As in `X0 Z12`. The identity is the empty text."""
    return " ".join(f"{'XYZ'[letter % 3]}{letter // 3}" for letter in string)


def parsed(text: str, qubits: int) -> String | None:
    """The string on so many qubits that is `written` as `text`, if there is one."""
    placed = [(int(qubit), "XYZ".index(letter)) for letter, qubit in _PLACED.findall(text)]
    string = tuple(3 * qubit + letter for qubit, letter in sorted(dict(placed).items()))
    return string if written(string) == text and max(string, default=0) < 3 * qubits else None


def product(first: String, second: String) -> String | None:
    """The product of two strings, if they share no qubit."""
    both = sorted(first + second)
    return tuple(both) if len({letter // 3 for letter in both}) == len(both) else None


def bits_of(string: String) -> PauliBits:
    return PauliBits(
        sum(1 << letter // 3 for letter in string if letter % 3 != 2),
        sum(1 << letter // 3 for letter in string if letter % 3 != 0),
    )
