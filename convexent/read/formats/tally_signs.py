"""Signs that numbers are counts, probabilities or means, and so are not the amplitudes of a ket."""

import re

import numpy as np

_WORDS = {
    "counts": r"counts?|coincidences?|coinc|clicks|shots|histogram|hist|rates?|tally|tallies",
    "probabilities": r"probs?|probabilit(?:y|ies)|freqs?|frequenc(?:y|ies)|populations?|pops",
    "mean values": r"means?|averages?|expectations?|expvals?|evs|correlat(?:ions?|ors?)|stokes"
    r"|parit(?:y|ies)|paulis?",
    "eigenvalues": r"eigenvalues|eigvals|evals|spectrum",
}
_STATE_WORDS = r"states?|statevector|psi|kets?|amplitudes?|amps?|rho|dm|density|wavefunction"
_TARGET_WORDS = r"target|tgt|ideal|theor|^th$|expect|exact|true|ref|goal|nominal|model|sim"
_FILLERS = (
    "value",
    "values",
    "vals",
    "data",
    "list",
    "array",
    "vec",
    "vector",
    "raw",
    "exp",
    "all",
)
_LONGEST_NAME = 4


def tally_kind(values: np.ndarray) -> str | None:
    """What real numbers are by their sizes: "counts", "probabilities", or None for a ket.

    A ket that is not normalised is written with small numbers, such as 1, 0, 0, 1.
    """
    with np.errstate(all="ignore"):
        values = values.astype(float).ravel()
        top, total, square = values.max(), values.sum(), values @ values
        # Subtracting a background, or correcting for readout, leaves small negative numbers.
        if not values.min() >= -0.05 * top:
            return None
        is_whole = (values == values.round()).all()
        if top >= 10 or (is_whole and top > 2 and total >= 50):
            return "counts"
        is_nearer = abs(total - 1) < abs(square - 1) - 1e-6
        return "probabilities" if is_nearer and abs(total - 1) <= 0.04 else None


def is_named_state(name: str) -> bool:
    return any(re.fullmatch(_STATE_WORDS, word) for word in _words(name))


def may_be_target(name: str) -> bool:
    """Whether a state's name, or a key above it, hints that it was aimed at and not measured."""
    return any(re.search(_TARGET_WORDS, word) for word in _words(name.replace(".", " ")))


def _words(name: str) -> list[str]:
    key = name.rpartition(".")[2].replace("ρ", " rho ").replace("ψ", " psi ")
    return re.findall("[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", key).lower())


def kind_named(name: str) -> str | None:
    """What a variable, a column or a short title says that it holds, if that is no state."""
    words = [word for word in _words(name) if len(word) > 1 and word not in _FILLERS]
    is_note = re.search(r"[ =:][0-9]", name) is not None  # such as "shots: 1000"
    if is_note or not 0 < len(words) <= _LONGEST_NAME or {"psi", "rho", "ket"} & set(words):
        return None
    kinds = (kind for kind, pattern in _WORDS.items() if re.fullmatch(pattern, words[-1]))
    return next(kinds, None)
