"""The `witness` option: a target state, an operator, a sum of observables, or generators."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from convexent.certificates.data.data_records import joined
from convexent.errors import InputError
from convexent.hilbert.state import as_array, normalized, trace_of
from convexent.measured.sets.data_sets import DataSet
from convexent.measured.sets.entries import LARGEST, as_observable, mirrored
from convexent.measured.sets.labels import split_label
from convexent.read.layouts.contents import Means
from convexent.read.layouts.qiskit_objects import pauli_sum
from convexent.read.layouts.real_numbers import real_number
from convexent.read.operators import parse_witness
from convexent.read.states.objects import as_state, carried_dims

# Generators, a sum of labelled observables, or a ket or a matrix: all on the kept parties.
Witness: TypeAlias = tuple[str, ...] | dict[str, float] | np.ndarray

_SIGNED = re.compile(r"\s*([+-]?)(.*)", re.DOTALL)


def as_witness(witness: Any, data: DataSet) -> Witness:
    """`witness` with party 0 leftmost. It is written in the order of the data's labels."""
    if isinstance(witness, str | os.PathLike):
        witness = parse_witness(os.fspath(witness))
    witness = pauli_sum(witness) or witness
    if isinstance(witness, Mapping):
        terms: dict[str, float] = {}
        for written, coefficient in witness.items():
            label = _label(written, data)
            number = real_number(coefficient, f"the coefficient of {written!r}", most=LARGEST)
            terms[label] = terms.get(label, 0.0) + number
        if not any(terms.values()):
            raise InputError("the witness has no terms")
        return terms
    if isinstance(witness, list | tuple) and witness and all(isinstance(g, str) for g in witness):
        signed = [match for g in witness if (match := _SIGNED.fullmatch(g))]
        return tuple(match[1] + _label(match[2], data) for match in signed)
    return _array(witness, data)


def _label(written: Any, data: DataSet) -> str:
    named = _observables(data)
    if written in named and len(named[written]) == math.prod(data.dims):
        return written
    names = [
        next(
            (n for n in (name + "'", name, name.upper()) if n in named),
            name.upper().replace("_", "I"),
        )
        for name in split_label(written)
    ][:: -1 if data.qiskit_order else 1]
    if data.origin is not None and len(names) == len(data.origin.dims) != len(data.dims):
        kept = [names[party] for block in data.origin.blocks for party in block]
        if len(kept) - kept.count("I") < len(names) - names.count("I"):
            raise InputError(f"the witness's term {written!r} acts on a party that is not kept")
        names = kept
    sizes = [len(named[n]) if n in named else {"X": 2, "Y": 2, "Z": 2}.get(n) for n in names]
    if len(names) != len(data.dims) or any(
        name != "I" and size != d for name, size, d in zip(names, sizes, data.dims, strict=True)
    ):
        raise InputError(
            f"the witness's term {written!r} must have one part for each of the {len(data.dims)} "
            "parties: I, a qubit's X, Y or Z, or one of the observables"
        )
    return joined(names)


def _observables(data: DataSet) -> dict[str, np.ndarray]:
    return (data.content.observables or {}) if isinstance(data.content, Means) else {}


def _array(witness: Any, data: DataSet) -> np.ndarray:
    """A State stands for its fidelity, so a pure one becomes a ket."""
    try:
        carried = carried_dims(witness)
        array = as_array(witness if carried is None else as_state(witness).data)
    except InputError as error:
        raise InputError(f"the witness: {error}") from None
    written = data.dims[::-1] if data.qiskit_order else data.dims
    if len(array) != math.prod(written):
        raise InputError(
            f"the witness has dimension {len(array)}, which is not that of the {len(written)} "
            "parties of the data"
        )
    if carried is not None and len(carried) == len(written) and carried != written:
        raise InputError(f"the witness has dims {carried}, but the data have {written}")
    if not array.any():
        raise InputError("the witness is zero")
    array = array.astype(complex)
    array = normalized(array) if array.ndim == 1 else as_observable("witness", array)
    if array.ndim == 2 and (trace := trace_of(array)) > 0:
        column = array[:, np.diagonal(array).real.argmax()]
        ket = column / np.linalg.norm(column)
        if np.abs(trace * np.outer(ket, ket.conj()) - array).max() < 1e-9 * trace:
            array = ket
    return mirrored(array, written) if data.qiskit_order else array
