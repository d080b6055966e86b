"""The `witness` option: a target state, an operator, a sum of observables, or generators."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from convexent.certificates.claims import Origin
from convexent.certificates.data.data_records import joined, parts
from convexent.errors import InputError
from convexent.hilbert.dims import Dims
from convexent.hilbert.pauli import PAULI
from convexent.hilbert.state import as_array, check_shape, normalized, trace_of
from convexent.measured.sets.entries import LARGEST, as_observable, mirrored
from convexent.measured.sets.labels import split_label
from convexent.read.layouts.qiskit_objects import pauli_sum
from convexent.read.layouts.real_numbers import real_number
from convexent.read.operators import parse_witness
from convexent.read.states.objects import as_state, carried_dims

# Generators, a sum of labelled observables, or a ket or a matrix: all on the kept parties.
Witness: TypeAlias = tuple[str, ...] | dict[str, float] | np.ndarray

_SIGNED = re.compile(r"\s*([+-]?)(.*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Frame:
    """The parties that an operator is written for: those kept, before `origin` merges any."""

    dims: Dims
    origin: Origin | None = None
    qiskit_order: bool = False
    observables: dict[str, np.ndarray] = field(default_factory=dict)


def observable(label: str, named: dict[str, np.ndarray] | None, dims: Dims) -> np.ndarray:
    """The matrix of a label in standard form."""
    if named and label in named:
        return named[label]
    known, pairs = PAULI | (named or {}), zip(parts(label), dims, strict=True)
    return reduce(np.kron, (np.eye(d) if name == "I" else known[name] for name, d in pairs))


def witness_matrix(witness: Witness, frame: Frame) -> np.ndarray:
    """A matrix, or a ket as it is. Generators stand for their sum."""
    if isinstance(witness, tuple):
        witness = {g.lstrip("+-"): -1.0 if g[0] == "-" else 1.0 for g in witness}
    if not isinstance(witness, dict):
        return np.asarray(witness, complex)
    check_shape((math.prod(frame.dims),) * 2)
    terms = (c * observable(label, frame.observables, frame.dims) for label, c in witness.items())
    return np.asarray(sum(terms), complex)


def as_witness(
    witness: Any, frame: Frame, role: str = "witness", as_written: bool = False
) -> Witness:
    """`witness` with party 0 leftmost. It is written in the order of the data's labels.

    Messages call it by its `role`. Unless it is taken `as_written`, a matrix of rank one is a ket.
    """
    if isinstance(witness, str | os.PathLike):
        witness = parse_witness(os.fspath(witness), role)
    witness = pauli_sum(witness) or witness
    if isinstance(witness, Mapping):
        terms: dict[str, float] = {}
        for written, coefficient in witness.items():
            label = _label(written, frame, role)
            number = real_number(coefficient, f"the coefficient of {written!r}", most=LARGEST)
            terms[label] = terms.get(label, 0.0) + number
        if not any(terms.values()):
            raise InputError(f"the {role} has no terms")
        return terms
    if isinstance(witness, list | tuple) and witness and all(isinstance(g, str) for g in witness):
        signed = [match for g in witness if (match := _SIGNED.fullmatch(g))]
        return tuple(match[1] + _label(match[2], frame, role) for match in signed)
    return _array(witness, frame, role, as_written)


def _label(written: Any, frame: Frame, role: str) -> str:
    named = frame.observables
    if written in named and len(named[written]) == math.prod(frame.dims):
        return written
    names = [
        next(
            (n for n in (name + "'", name, name.upper()) if n in named),
            name.upper().replace("_", "I"),
        )
        for name in split_label(written)
    ][:: -1 if frame.qiskit_order else 1]
    if frame.origin is not None and len(names) == len(frame.origin.dims) != len(frame.dims):
        kept = [names[party] for block in frame.origin.blocks for party in block]
        if len(kept) - kept.count("I") < len(names) - names.count("I"):
            raise InputError(f"the {role}'s term {written!r} acts on a party that is not kept")
        names = kept
    sizes = [len(named[n]) if n in named else {"X": 2, "Y": 2, "Z": 2}.get(n) for n in names]
    if len(names) != len(frame.dims) or any(
        name != "I" and size != d for name, size, d in zip(names, sizes, frame.dims, strict=True)
    ):
        raise InputError(
            f"the {role}'s term {written!r} must have one part for each of the {len(frame.dims)} "
            "parties: I, a qubit's X, Y or Z, or one of the observables"
        )
    return joined(names)


def _array(witness: Any, frame: Frame, role: str, as_written: bool) -> np.ndarray:
    """A State stands for its fidelity, so a pure one becomes a ket."""
    try:
        carried = carried_dims(witness)
        array = as_array(witness if carried is None else as_state(witness).data)
    except InputError as error:
        raise InputError(f"the {role}: {error}") from None
    written = frame.dims[::-1] if frame.qiskit_order else frame.dims
    if len(array) != math.prod(written):
        raise InputError(
            f"the {role} has dimension {len(array)}, which is not that of the {len(written)} "
            "parties"
        )
    if carried is not None and len(carried) == len(written) and carried != written:
        raise InputError(f"the {role} has dims {carried}, but the parties have {written}")
    if not array.any():
        raise InputError(f"the {role} is zero")
    array = array.astype(complex)
    array = normalized(array) if array.ndim == 1 else as_observable(role, array)
    if array.ndim == 2 and not as_written and (trace := trace_of(array)) > 0:
        column = array[:, np.diagonal(array).real.argmax()]
        ket = column / np.linalg.norm(column)
        if np.abs(trace * np.outer(ket, ket.conj()) - array).max() < 1e-9 * trace:
            array = ket
    return mirrored(array, written) if frame.qiskit_order else array
