"""How laboratories write labels: Pauli strings, polarisations, and the names of columns."""

import re
from collections.abc import Callable, Iterable

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_QUBITS
from convexent.read.formats.numerals import quoted

# R is (H + iV)/√2, as in the Kwiat group's package. P and M, or + and -, are D and A.
_AMPLITUDES = {"H": (1, 0), "V": (0, 1), "D": (1, 1), "A": (1, -1), "R": (1, 1j), "L": (1, -1j)}
POLARISATIONS = {k: np.array(v, complex) / np.linalg.norm(v) for k, v in _AMPLITUDES.items()}
BASIS_OF = str.maketrans("HVDARL", "ZZXXYY")
OUTCOME_OF = str.maketrans("HVDARL", "010101")

_MARKS = " ,:=*⊗<>|⟨⟩()[]'\""
_DECORATION, _BUT_UNDERSCORES = str.maketrans("", "", _MARKS + "_"), str.maketrans("", "", _MARKS)
_SYNONYMS = str.maketrans("PM+-", "DADA")
_PAULI = re.compile(r"[IXYZ]+")
_AROUND_PAULI = re.compile(r"(?i)_?(?:σ|sigma)_?|^(?:setting|bas[ie]s|counts?)[ _:=]|[ _]counts?\b")
_PARTED = re.compile(r"(?i)[IXYZ](?:_[IXYZ])+")
# Quotes in pairs, and a star between two factors.
_HARMLESS = re.compile(r"""(?<![\w'"])(['"])([^'"]+)\1(?!\w)|(?<=[\w)\]>⟩])\*(?=[\w(|<⟨])| \* """)
_MEANINGS = {
    r"""[\w)\]]['"]""": "a prime, which may name another basis",
    r"\*": "a star, which may stand for a conjugate or for any outcome",
    r"[>⟩].*[<⟨]": "two brackets, which may be a product of means or a projector",
    r"^\s*\|.*\|\s*$": "bars, which may mean that the sign was lost",
    r",\s*,|^\s*,": "an empty place, which may be a party that was not measured",
    r"[0-9][^0-9A-Za-z]+[0-9]": "two numbers on one letter",
}
_NUMBERED = re.compile(r"(?:[XYZ][0-9]{1,4})++")
_POLARISED = re.compile(r"[HVDARLPM+-]+")
_NAMED_POLARISED = re.compile(r"(?:N|C|CC|P|counts?)[_(]([HVDARL]{2,})\)?")


def pauli_letters(label: str) -> str | None:
    """The letters of `XZ`, `x z`, `<XZ>`, `σx⊗σz` or `basis XZ`; None for any other label.

    This recognises a label by itself. What its marks mean is settled by `pauli_strings`.
    """
    if _PAULI.fullmatch(letters := label.replace(" ", "")):
        return letters
    if (places := _places(label)) is None:
        return None
    return places.replace("_", "" if _PARTED.search(label) and _PARTED.fullmatch(places) else "I")


def _places(label: str) -> str | None:
    """The letters and the underscores of a Pauli label."""
    places = _AROUND_PAULI.sub("", label).translate(_BUT_UNDERSCORES)
    places = places.upper() if places.islower() else places
    return places if places and not places.strip("IXYZ_") else None


def pauli_widths(label: str) -> tuple[int, ...]:
    """The numbers of qubits that a label can have: its underscores may be qubits, or part them."""
    places = _places(label.removeprefix("+")) or ""
    return tuple(dict.fromkeys((len(places), len(places.replace("_", "")))))


def pauli_strings(
    labels: Iterable[str], qubits: Callable[[], int | None]
) -> tuple[dict[str, str], tuple[str, ...]]:
    """The string of each Pauli label, less any sign, and a notice if that is in doubt.

    An underscore is the identity, as in Stim. It only parts the letters if all labels have theirs
    in the same places, and either write the identity as I or are longer than `qubits()`.
    """
    strings, has_signs = {}, False
    for label in labels:
        if _PAULI.fullmatch(letters := label.replace(" ", "")):
            strings[label] = letters
        elif places := _places(label[label[:1] in ("+", "-") :]):
            require_plain(label)
            strings[label], has_signs = places, has_signs or label[0] in "+-"
    patterns = {re.sub("[^_]", "X", own) if "_" in own else "" for own in strings.values()}
    if not any(patterns):
        return strings, ()
    meaning, notices = "I", tuple[str, ...]()
    if len(patterns) == 1:
        (pattern,), width = patterns, qubits()
        writes_i = not has_signs and any("I" in own for own in strings.values())
        if writes_i if width is None else width <= pattern.count("X"):
            meaning, notices = "", ("each _ in the labels was taken to part the letters",)
        elif width is None:
            notices = (
                "each _ in the labels was taken as the identity; if it only parts the letters, "
                f"give qubits={pattern.count('X')} (--qubits)",
            )
    return {label: own.replace("_", meaning) for label, own in strings.items()}, notices


def require_plain(label: str) -> None:
    """Refuse a label with a mark that would be dropped, though it could mean something."""
    rest = _HARMLESS.sub(lambda found: f" {found[2] or ''} ", label)
    meanings = [meaning for pattern, meaning in _MEANINGS.items() if re.search(pattern, rest)]
    letters = polarisation_letters(label) or ""
    is_projector = len(letters) > 1 and not _NAMED_POLARISED.fullmatch(label)
    if is_projector and re.search("^_|__|_$", rest.translate(_BUT_UNDERSCORES)):
        meanings.append("an underscore, which may be a party that was not measured")
    if meanings:
        raise InputError(
            f"the label {quoted(label)} has {meanings[0]}; write it without, or define bases or "
            "observables of your own in JSON"
        )


def is_pauli(label: str) -> bool:
    """Whether `label` is a Pauli string on two qubits or more, perhaps with a sign."""
    letters = pauli_letters(label[label[:1] in ("+", "-") :]) or ""
    return len(letters) > 1 and bool(label.strip("_-"))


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
        require_plain(label)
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
