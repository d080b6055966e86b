"""What `fidelity` and `expectation` are asked about, in standard form."""

import os
from typing import Any, Literal, TypeAlias

import numpy as np

from convexent.certificates.amounts.amount_records import Observable
from convexent.errors import InputError
from convexent.hilbert.pauli import PauliBits, Span, commute, stabilised_ket
from convexent.hilbert.state import check_shape
from convexent.measured.sets.witness_option import Frame, Witness, as_witness, witness_matrix

Target: TypeAlias = Witness | Literal["ghz"]


def as_target(target: Any, frame: Frame) -> Target:
    """A ket, a full list of generators, or "ghz"."""
    if target is None:
        raise InputError(
            "a fidelity needs a target (--target): a pure state, its generators, or ghz"
        )
    if isinstance(target, str) and target.strip().lower() == "ghz" and not os.path.isfile(target):
        if max(frame.dims) > 2:
            raise InputError('the target "ghz" is for qubits; give the ket of your own GHZ state')
        return "ghz"
    found = as_witness(target, frame, "target")
    if isinstance(found, dict) or (isinstance(found, np.ndarray) and found.ndim == 2):
        raise InputError(
            "the target must be a pure state, since no mean value gives the fidelity with a mixed "
            "one; give its ket, or ask expectation (convexent expectation) for Tr ρσ"
        )
    if isinstance(found, tuple):
        _require_a_state(found, len(frame.dims))
    return found


def _require_a_state(generators: tuple[str, ...], qubits: int) -> None:
    if any(len(own := g.lstrip("+-")) != qubits or own.strip("IXYZ") for g in generators):
        raise InputError("the target's generators must be Pauli strings on all the qubits")
    paulis = list(map(PauliBits.of, generators))
    if not commute(paulis, qubits):
        raise InputError("the target's generators do not commute, so no state has them all")
    if not Span(own.vector(qubits) for own in paulis).rank == len(paulis) == qubits:
        raise InputError(
            f"a pure state of {qubits} qubits has {qubits} independent generators; give that many "
            "as the target, or ask expectation (convexent expectation) for the sum of these"
        )


def as_operator(operator: Any, frame: Frame) -> Witness:
    """A sum of labelled observables, a matrix, or a ket for its projector."""
    if operator is None:
        raise InputError(
            "an expectation needs an operator (--operator): a Pauli sum such as XX+ZZ, or a matrix"
        )
    found = as_witness(operator, frame, "operator", as_written=True)
    if isinstance(found, tuple):
        raise InputError("the operator is one sum, such as XX-YY+ZZ, and not a list of strings")
    return found


def observable_of(target: Witness, frame: Frame) -> Observable:
    """Generators stand for their state."""
    if isinstance(target, tuple):
        check_shape((2 ** len(target),))
        return Observable(stabilised_ket(target))
    return Observable(witness_matrix(target, frame))


def ghz_coherence(target: Target) -> complex | None:
    """The v of a target (|0…0> + v|1…1>)/√2, or None for any other."""
    if isinstance(target, tuple):
        turned = [own for own in target if PauliBits.of(own).x]
        are_even = all(own[0] != "-" and own.count("Z") % 2 == 0 for own in {*target} - {*turned})
        is_ghz = are_even and len(turned) == 1 and not turned[0].strip("+-X")
        return (-1 if turned[0][0] == "-" else 1) if is_ghz else None
    if isinstance(target, np.ndarray) and target.ndim == 1:
        coherence = complex(2 * target[-1] * np.conj(target[0]))
        return coherence / abs(coherence) if abs(coherence) > 1 - 1e-12 else None
    return None
