"""Measured data that are given as objects: mappings, lists, arrays and Qiskit's results."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.pauli import pauli_matrix
from convexent.io.data.assemble import means_file
from convexent.io.data.contents import Counts, Means, Measurements
from convexent.io.data.file_search import chosen, data_in_tree, no_such_variable, unlabelled_arrays
from convexent.io.data.hints import Hints
from convexent.io.data.keyed_data import as_tally
from convexent.io.data.notation import pauli_letters
from convexent.io.data.qiskit_objects import (
    is_qiskit_result,
    observable_terms,
    one_state_notices,
    pauli_sum,
    plain_result,
)
from convexent.io.data.tallies import Tallies, add_count, counts_file
from convexent.io.data.unlabelled import labels_for
from convexent.io.syntax.numerals import quoted
from convexent.io.syntax.trees import key_text, members, outline, path_to, tree_variables
from convexent.limits import MAX_DATA_ENTRIES

# Results may stand this deep in mappings and lists, as in {"counts": {"XZ": result}}.
_DEEPEST_RESULT = 4


def data_in_object(source: Any, hints: Hints) -> tuple[Measurements, str]:
    """The one data set in `source`, and its name there. `settings` may be Qiskit's observables."""
    if pauli_sum(source) is not None:
        raise InputError(
            "an operator is no measured data; give the Estimator's result, with this as settings="
        )
    settings = hints.written.get("settings")
    tree, terms = _plain(source, 0), observable_terms(settings)
    if _are_estimates(source, tree):
        return _estimates(source, settings, tree, hints), ""
    if terms is not None:
        if any(list(own.values()) != [1] for own in terms):
            raise InputError("the setting of counts is one Pauli string, with no coefficient")
        hints = hints.but(settings=tuple(label for own in terms for label in own))
    if hints.variable and path_to(tree, hints.variable.lstrip("/")) is None:
        raise no_such_variable(tree, hints.variable)
    found = data_in_tree(tree, hints)
    if hints.settings is not None and not found:
        found = unlabelled_arrays(tree_variables(tree), hints)
    if not found:
        has = f": it has {keys}" if (keys := outline(tree)) else ""
        raise InputError(
            f"found no counts or expectation values in the {type(source).__name__}{has}; give "
            'such as {"XZ": {"01": 120, ...}, ...} or {"XX": 0.93, ...}, or label it with settings='
        )
    return chosen(found, hints)


def plain_counts(counts: Any, bases: Any = None) -> Any:
    """Settings and their counts, with Qiskit's results, hex keys and the like spelled out.

    Anything else is returned as it is, for the analysis to take it or to say what is wrong.
    """
    plain = _plain(counts, 0)
    if isinstance(plain, list | tuple) and (found := data_in_tree(plain, Hints())):
        data = chosen(found, Hints())[0]
        return data.counts if isinstance(data, Counts) else counts
    if not isinstance(plain, Mapping):
        return counts
    if not any(_needs_spelling(setting, value) for setting, value in members(plain)):
        return plain
    tallies: Tallies = {}
    for setting, value in members(plain):
        for outcome, count in as_tally(value, setting).items():
            add_count(tallies, setting, outcome, count)
    return counts_file(tallies, bases if isinstance(bases, Mapping) else None).counts


def plain_means(values: Any, errors: Any, observables: Any) -> Means:
    """The values and errors as mappings, where they came as pairs or in Estimator results."""
    plain = _plain(values, 0)
    if _are_estimates(values, plain):
        terms = observable_terms(observables)
        labels = None if terms or isinstance(observables, Mapping) else observables
        data = _estimates(values, observables, plain, Hints({"settings": labels}))
        return data if errors is None else replace(data, errors=errors)
    if isinstance(observables, Mapping):
        sums = {name: pauli_sum(own) for name, own in observables.items()}
        observables = {**observables, **{n: _matrix(own) for n, own in sums.items() if own}}
    if not isinstance(plain, Mapping):
        return Means(values, errors, observables)
    pairs = {label: _estimate(value) for label, value in plain.items()}
    own = {label: pair[1] for label, pair in pairs.items() if pair[1:]}
    if own and errors is not None and any(own.values()):
        raise InputError("the values have errors of their own; leave errors out")
    given = _plain(errors, 0) if errors is not None or not own else own
    return Means({label: pair[0] for label, pair in pairs.items()}, given, observables)


def _estimate(value: Any) -> list[Any]:
    parts = value.tolist() if isinstance(value, np.ndarray) else value
    return list(parts) if isinstance(parts, list | tuple) and len(parts) == 2 else [parts]


def _needs_spelling(setting: str, tally: Any) -> bool:
    """Whether the outcomes are anything but one digit or sign for each party."""
    if not isinstance(tally, Mapping):
        return isinstance(tally, list | tuple | np.ndarray)
    parties, outcomes = len(pauli_letters(setting) or ""), [key for key, _ in members(tally)]
    is_short = any(len(outcome) < parties for outcome in outcomes)
    return is_short or re.search("[+-]1|^0[xb]|^[HVDARL]", "\n".join(outcomes), re.M) is not None


def _plain(value: Any, depth: int) -> Any:
    """`value` with plain lists and mappings for Qiskit's results and for tables of pandas."""
    if hasattr(value, "to_dict") and hasattr(value, "iloc"):
        if value.ndim == 1:
            return value.to_dict()
        has_labels = value.index.dtype.kind not in "iu"
        return (value.reset_index() if has_labels else value).to_dict("list")
    if depth > _DEEPEST_RESULT or not hasattr(value, "__len__"):
        return plain_result(value)
    if isinstance(value, Mapping) and not is_qiskit_result(value):
        first = next(iter(value.values()), None)
        if isinstance(first, int | float) and len(value) > 100:  # a long tally, with no more in it
            return value
        return {_key(key): _under_label(key, member, depth) for key, member in value.items()}
    if isinstance(value, list | tuple) and any(map(is_qiskit_result, value[:1])):
        return [entry for member in value for entry in plain_result(member)]
    return plain_result(value)


def _key(key: Any) -> Any:
    terms = None if isinstance(key, str | int | tuple) else pauli_sum(key)
    return next(iter(terms)) if terms and list(terms.values()) == [1] else key


def _under_label(key: Any, value: Any, depth: int) -> Any:
    if isinstance(value, int | float | str):
        return value
    plain = _plain(value, depth + 1)
    if is_qiskit_result(value) and len(plain) != 1:
        raise InputError(
            f"the result under {quoted(key_text(key))} has {len(plain)} parts; give each its own "
            "label, or the whole result with settings="
        )
    return plain[0] if is_qiskit_result(value) else plain


def _are_estimates(source: Any, tree: Any) -> bool:
    first = source[0] if isinstance(source, list | tuple) and source else source
    return is_qiskit_result(first) and bool(tree) and all(isinstance(own, list) for own in tree)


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
            matrices[label] = _matrix(own)
        labels.append(label)
        scales.append(weight)
    values, errors = np.transpose(pairs) / np.array([scales, np.abs(scales)])
    data = means_file(
        labels, values, errors if errors.any() else None, hints, notices, matrices or None
    )
    return replace(data, dims=(2,) * len(next(iter(terms[0]))))


def _matrix(terms: dict[str, float]) -> np.ndarray:
    qubits = len(next(iter(terms)))
    if 4**qubits > MAX_DATA_ENTRIES or any(len(k) != qubits or k.strip("IXYZ") for k in terms):
        raise InputError(
            f"the mean of a sum of Pauli strings on {qubits} qubits is beyond the limit; estimate "
            "each string by itself"
        )
    return pauli_matrix(terms)
