"""Objects as trees of plain mappings, lists and arrays, so that they are read as files are."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.pauli import pauli_matrix
from convexent.hilbert.state import off_device
from convexent.limits import MAX_DATA_ENTRIES
from convexent.read.formats.numerals import quoted
from convexent.read.formats.trees import key_text
from convexent.read.layouts.assemble import means_file
from convexent.read.layouts.column_roles import known_role
from convexent.read.layouts.contents import Means
from convexent.read.layouts.found import Found
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.notation import is_pauli
from convexent.read.layouts.qiskit_objects import (
    is_qiskit_result,
    observable_terms,
    one_state_notices,
    pauli_sum,
    plain_result,
)
from convexent.read.layouts.unlabelled import labels_for
from convexent.read.layouts.vendors import vendor_counts

# Results may stand this deep in mappings and lists, as in {"counts": {"XZ": result}}.
_DEEPEST_RESULT = 4
_LEAVES = (int, float, str, np.ndarray, np.generic)


@dataclass(frozen=True, eq=False)
class Estimates:
    """The `result` of Qiskit's Estimator, and the `pairs` of value and error in it."""

    result: Any
    pairs: list[list[float]]


def holds_records(value: Any) -> bool:
    """Whether an object has keys, columns of labels or results, and so is no bare array."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if isinstance(first, _LEAVES):
        return False
    if _is_pandas(first):
        return _has_labels(first)
    return isinstance(first, Mapping) or is_qiskit_result(first) or vendor_counts(first) is not None


def plain_tree(source: Any) -> Any:
    if isinstance(source, Mapping | list | tuple) and not source:
        raise InputError(f"expected a {type(source).__name__} that is not empty")
    if pauli_sum(source) is not None:
        raise InputError(
            "an operator is no measured data; give the Estimator's result, with this as settings="
        )
    tree, first = (
        _plain(source, 0),
        source[0] if isinstance(source, list | tuple) and source else source,
    )
    are_estimates = is_qiskit_result(first) and tree and all(isinstance(own, list) for own in tree)
    return Estimates(source, tree) if are_estimates else tree


def with_observables_as_settings(hints: Hints, tree: Any) -> Hints:
    """Qiskit's Paulis label counts as their strings do. An Estimator's result takes any sums."""
    terms = observable_terms(hints.written.get("settings"))
    if terms is None or isinstance(tree, Estimates):
        return hints
    if any(list(own.values()) != [1] for own in terms):
        raise InputError("the setting of counts is one Pauli string, with no coefficient")
    return hints.but(settings=tuple(label for own in terms for label in own))


def estimates(node: Any, name: str, hints: Hints) -> Found | None:
    if not isinstance(node, Estimates):
        return None
    pubs = hints.written.get("settings")
    return Found(
        name,
        "an Estimator's result",
        lambda: _estimates(node.result, pubs, node.pairs, hints),
        labelled=hints.settings is None,
    )


def _plain(value: Any, depth: int) -> Any:
    if isinstance(value, _LEAVES) or depth > _DEEPEST_RESULT:
        return value
    if _is_pandas(value):
        if value.ndim == 1:
            return value.to_dict()
        return (value.reset_index() if value.index.dtype.kind not in "iu" else value).to_dict(
            "list"
        )
    if is_qiskit_result(value) or not isinstance(value, Mapping | list | tuple):
        if hasattr(value, "__dlpack__"):  # an array of torch, JAX or the like
            array = np.asarray(off_device(value))
            return array if array.ndim else array.item()
        return plain_result(value) if (counts := vendor_counts(value)) is None else counts
    if isinstance(value, Mapping):
        if isinstance(next(iter(value.values()), None), int | float) and len(value) > 100:
            return value  # a long tally, with no more in it
        return {_key(key): _under_label(key, member, depth) for key, member in value.items()}
    if any(map(is_qiskit_result, value[:1])):
        return [entry for member in value for entry in plain_result(member)]
    inner = value[0] if value and isinstance(value[0], list | tuple) else value
    if len(value) > 2 and all(isinstance(first, int | float | str) for first in inner[:1]):
        return value if isinstance(value, list) else list(value)
    return [_plain(member, depth + 1) for member in value]


def _under_label(key: Any, value: Any, depth: int) -> Any:
    plain = _plain(value, depth + 1)
    if plain is value or not is_qiskit_result(value):
        return plain
    if len(plain) != 1:
        raise InputError(
            f"the result under {quoted(key_text(key))} has {len(plain)} parts; give each its own "
            "label, or the whole result with settings="
        )
    return plain[0]


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "to_dict") and hasattr(value, "iloc")


def _has_labels(table: Any) -> bool:
    names = [*table.index[:1], *getattr(table, "columns", ())]
    return any(isinstance(name, str) and (is_pauli(name) or known_role(name)) for name in names)


def _key(key: Any) -> Any:
    terms = None if isinstance(key, str | int | tuple) else pauli_sum(key)
    return next(iter(terms)) if terms and list(terms.values()) == [1] else key


def sum_matrix(terms: dict[str, float]) -> np.ndarray:
    qubits = len(next(iter(terms)))
    if 4**qubits > MAX_DATA_ENTRIES or any(len(k) != qubits or k.strip("IXYZ") for k in terms):
        raise InputError(
            f"the mean of a sum of Pauli strings on {qubits} qubits is beyond the limit; estimate "
            "each string by itself"
        )
    return pauli_matrix(terms)


def _estimates(result: Any, pubs: Any, pairs: list[list[float]], hints: Hints) -> Means:
    """`pairs` are the values and errors in `result`, and `pubs` what the user says they are of."""
    terms, notices = observable_terms(pubs), one_state_notices(result, pubs)
    if terms is None and hints.settings is not None:
        terms = [{label: 1.0} for label in labels_for(hints.settings, len(pairs)) or ()]
    if terms is None or len(terms) != len(pairs):
        raise InputError(
            f"an Estimator's result does not say what its {len(pairs)} values are of; give as "
            "settings= the pubs that were run, or one observable for each value"
        )
    labels, scales, matrices = [], [], {}
    for number, own in enumerate(terms, 1):
        (label, weight), *others = own.items()
        if others or not weight:
            label, weight = f"observable{number}", 1.0
            matrices[label] = sum_matrix(own)
        labels.append(label)
        scales.append(weight)
    values, errors = np.transpose(pairs) / np.array([scales, np.abs(scales)])
    data = means_file(
        labels, values, errors if errors.any() else None, hints, notices, matrices or None
    )
    return replace(data, dims=(2,) * len(next(iter(terms[0]))))
