"""How laboratories write labels: Pauli strings, polarisations, and the names of columns."""

import re

import numpy as np

from convexent.errors import InputError
from convexent.io.syntax.numerals import quoted
from convexent.limits import MAX_QUBITS

# R is (H + iV)/√2, as in the Kwiat group's package. P and M, or + and -, are D and A.
_AMPLITUDES = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
POLARISATIONS = {k: np.array(v, complex) / np.linalg.norm(v) for k, v in _AMPLITUDES.items()}
BASIS_OF = str.maketrans("HVDARL", "ZZXXYY")
OUTCOME_OF = str.maketrans("HVDARL", "010101")

_DECORATION = str.maketrans("", "", " ,:=_*⊗<>|⟨⟩()[]'\"")
_SYNONYMS = str.maketrans("PM+-", "DADA")
_PAULI = re.compile(r"[IXYZ]+")
_AROUND_PAULI = re.compile(r"(?i)σ|sigma|^(?:setting|bas[ie]s|counts?)(?=[ _:=])|[ _]counts?\b")
_NUMBERED = re.compile(r"(?:[XYZ][0-9]{1,4})++")
_POLARISED = re.compile(r"[HVDARLPM+-]+")
_NAMED_POLARISED = re.compile(r"(?:N|C|CC|P|counts?)[_(]([HVDARL]{2,})\)?")


def pauli_letters(label: str) -> str | None:
    """The letters of `XZ`, `x z`, `<XZ>`, `σx⊗σz` or `basis XZ`; None for any other label."""
    if _PAULI.fullmatch(label):
        return label
    letters = _AROUND_PAULI.sub("", label).translate(_DECORATION)
    letters = letters.upper() if letters.islower() else letters
    return letters if _PAULI.fullmatch(letters) else None


def is_pauli(label: str) -> bool:
    """Whether `label` is a Pauli string on two qubits or more, perhaps with a sign."""
    return len(pauli_letters(label[label[:1] in ("+", "-") :]) or "") > 1


def is_numbered(label: str) -> bool:
    """Whether `label` names only the qubits that it acts on, as `X0 Z12` does."""
    return _NUMBERED.fullmatch(label.translate(_DECORATION)) is not None


def spelled_out(labels: list[str], qubits: int | None) -> tuple[list[str], tuple[str, ...]]:
    """Full strings for numbered labels, and a notice of how the qubits were counted."""
    factors = [
        [(int(n), p) for p, n in re.findall("([XYZ])([0-9]+)", label.translate(_DECORATION))]
        for label in labels
    ]
    numbers = {number for own in factors for number, _ in own}
    first = int(0 not in numbers and qubits in (None, max(numbers)))
    size = qubits or max(numbers) + 1 - first
    if not max(numbers) - first < size <= MAX_QUBITS:
        raise InputError(
            f"the labels name qubit {max(numbers)}, beyond the {min(size, MAX_QUBITS):,} qubits "
            "that are given or allowed"
        )
    strings = []
    for label, own in zip(labels, factors, strict=True):
        if len(dict(own)) < len(own):
            raise InputError(f"{quoted(label)} names a qubit twice")
        letters = ["I"] * size
        for number, letter in own:
            letters[number - first] = letter
        strings.append("".join(letters))
    return strings, ("the labels count qubits from 1, so qubit 1 is party 0",) * first


def polarisation_letters(label: str) -> str | None:
    """The letters, among HVDARL, of `HD`, `|H,+>` or `N_HD`; None if it is no such label."""
    if named := _NAMED_POLARISED.fullmatch(label):
        return named[1]
    letters = label.translate(_DECORATION)
    letters = letters.upper() if letters.islower() and not set(letters) & set("pm") else letters
    return letters.translate(_SYNONYMS) if _POLARISED.fullmatch(letters) else None


def are_polarisations(labels: list[str]) -> bool:
    """Whether these label projectors on two qubits or more. Signs alone label outcomes."""
    lengths = {len(polarisation_letters(label) or "") for label in labels}
    return len(lengths) == 1 and min(lengths) > 1 and any(map(str.isalpha, "".join(labels)))


def column_name(cell: str) -> str:
    """The letters of a name, less case, its unit in brackets and a final "s"."""
    return re.sub(r"(?<=.)[(\[].*|[^a-zφϕθ]", "", cell[:80].lower()).removesuffix("s")
