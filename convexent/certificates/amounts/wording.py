"""The target or the operator that a certificate stores, in words, for its reader to recognise."""

import cmath
from collections.abc import Iterable, Sequence

import numpy as np

from convexent.certificates.amounts.amount_records import (
    GhzTarget,
    NoiseRoot,
    Observable,
    PauliSum,
    StabiliserTarget,
)
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI, short
from convexent.hilbert.tensors import by_party, paired

_MOST_TERMS = 8


def stored_question(pieces: Iterable[object], dims: Dims) -> tuple[str, ...]:
    described = ((isinstance(piece, NoiseRoot), in_words(piece, dims)) for piece in pieces)
    return tuple(
        f"the stored {'noise' if is_noise else 'target'} is the one in question: {text}"
        for is_noise, text in described
        if text
    )


def in_words(piece: object, dims: Dims) -> str:
    """Nothing for a record that only proves a floor."""
    match piece:
        case GhzTarget(best=True):
            return "the GHZ state of the best phase"
        case GhzTarget():
            return f"the GHZ state of phase {cmath.phase(piece.coherences[0]) + 0.0:.6g}"
        case StabiliserTarget():
            shown = ", ".join(map(short, piece.generators[:_MOST_TERMS]))
            return f"the state with the generators {shown}" + ", …" * (len(dims) > _MOST_TERMS)
        case PauliSum():
            kept = _largest(piece.coefficients)
            return _sum(
                piece.coefficients, kept, [short(piece.strings[i]).strip("'") for i in kept]
            )
        case Observable() if piece.operator.ndim == 1:
            kept = _largest(ket := piece.operator / np.linalg.norm(piece.operator))
            gap = "," * (max(dims) > 10)
            levels = (gap.join(map(str, np.unravel_index(i, dims))) for i in kept)
            return _sum(ket, kept, [f"|{own}>" for own in levels])
        case Observable():
            return _matrix(piece.operator, dims)
        case NoiseRoot():
            state = piece.root @ piece.root.conj().T
            return _matrix(state / np.trace(state).real, dims)
    return ""


def _matrix(matrix: np.ndarray, dims: Dims) -> str:
    """By its largest Pauli terms, or for qudits by its largest entries."""
    if max(dims) > 2:
        kept = _largest(flat := matrix.reshape(-1))
        return _sum(flat, kept, ["|{}><{}|".format(*divmod(i, len(matrix))) for i in kept])
    reading = np.array([*PAULI.values()]).reshape(4, 4).conj() / 2
    kept = _largest(terms := by_party(paired(matrix, dims), [reading] * len(dims)).real)
    letters = (np.unravel_index(i, (4,) * len(dims)) for i in kept)
    return _sum(terms, kept, ["".join("IXYZ"[k] for k in own) for own in letters])


def _are_telling(values: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(values) > 1e-9 * np.abs(values).max(initial=0))


def _largest(values: np.ndarray) -> list[int]:
    order = np.argsort(-np.abs(values).round(9), kind="stable")[:_MOST_TERMS]
    return sorted(order[_are_telling(values)[order]].tolist())


def _sum(values: np.ndarray, kept: Sequence[int], names: Sequence[str]) -> str:
    def number(value: complex) -> str:
        if abs(value.imag) <= 1e-9 * abs(value):
            return f"{'−' if value.real < 0 else '+'} {abs(value.real):.4g}"
        return f"+ ({round(value.real, 9) + 0.0:.4g}{value.imag:+.4g}i)"

    terms = (f"{number(complex(values[i]))} {name}" for i, name in zip(kept, names, strict=True))
    more = int(_are_telling(values).sum()) - len(kept)
    return (" ".join(terms).removeprefix("+ ") or "0") + f" and {more:,} more terms" * bool(more)
