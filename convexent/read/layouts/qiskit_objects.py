"""Qiskit's results and Pauli sums, recognised without importing Qiskit.

Labels and bit strings stay as Qiskit prints them, with its qubit 0 on the right.
"""

import math
import re
from collections.abc import Hashable, Iterator, Mapping
from functools import lru_cache
from typing import Any, cast

import numpy as np

from convexent.errors import InputError
from convexent.limits import MAX_NESTING, MAX_TEXT_LINES
from convexent.read.formats.numerals import quoted

_RESULTS = (
    "PrimitiveResult",
    "PubResult",
    "DataBin",
    "BitArray",
    "Result",
    "SamplerResult",
    "EstimatorResult",
    "QuasiDistribution",
    "ProbDistribution",
)


def pauli_sum(value: Any) -> dict[str, float] | None:
    """The real coefficient of each string in a Pauli or a sum of them; None for other things."""
    if is_a(value, "Pauli"):
        label = value.to_label()
        terms = [(label.lstrip("-i"), (-1j) ** value.phase)]
    elif is_a(value, "SparsePauliOp"):
        terms = value.to_list()
    elif is_a(value, "SparseObservable"):
        # Each projector in a term doubles the number of its Pauli strings.
        size = sum(2 ** len(re.sub("[XYZ]", "", own)) for own, _, _ in value.to_sparse_list())
        if size > MAX_TEXT_LINES:
            raise InputError(f"the SparseObservable has over {MAX_TEXT_LINES:,} Pauli strings")
        terms = [
            (
                "".join(
                    dict(zip(places, own, strict=True)).get(q, "I") for q in range(value.num_qubits)
                )[::-1],
                c,
            )
            for own, places, c in value.as_paulis().to_sparse_list()
        ] or [("I" * value.num_qubits, 0)]
    else:
        return None
    sums: dict[str, complex] = {}
    try:
        for label, coefficient in terms:
            sums[label] = sums.get(label, 0) + complex(coefficient)
    except (TypeError, RuntimeError):
        raise InputError("the SparsePauliOp has unbound parameters; assign them first") from None
    largest = max(map(abs, sums.values()))
    for label, coefficient in sums.items():
        if not abs(coefficient.imag) <= 1e-12 * largest:
            raise InputError(
                f"the operator is not Hermitian: {quoted(label)} has the coefficient {coefficient}"
            )
    return {label: coefficient.real for label, coefficient in sums.items()}


def is_a(value: Any, name: str, package: str = "qiskit") -> bool:
    """Whether `value` is of that class of a package, which need not be installed."""
    return (name, package) in _classes(cast(Hashable, type(value)))


@lru_cache(maxsize=256)
def _classes(kind: type) -> frozenset[tuple[str, str]]:
    return frozenset((own.__name__, re.split("[._]", own.__module__)[0]) for own in kind.__mro__)


def is_qiskit_result(value: Any) -> bool:
    return any(is_a(value, name) for name in _RESULTS)


def plain_result(value: Any) -> Any:
    """A result as plain lists: of counts by bit string, or of means each with its error.

    One circuit, or one observable, gives a list of one. Anything else is returned as it is.
    """
    if is_a(value, "BasePrimitiveJob") or is_a(value, "Job"):
        raise InputError("this is a Qiskit job; give its result()")
    if is_a(value, "PrimitiveResult"):
        return [entry for pub in value for entry in plain_result(pub)]
    if is_a(value, "PubResult"):
        return _from_bin(value.data, value.metadata)
    if is_a(value, "DataBin"):
        return _from_bin(value, {})
    if is_a(value, "BitArray"):
        return [value.get_counts(index) for index in np.ndindex(value.shape)]
    if is_a(value, "SamplerResult"):
        return list(map(_frequencies, value.quasi_dists))
    if is_a(value, "QuasiDistribution") or is_a(value, "ProbDistribution"):
        return [_frequencies(value)]
    if is_a(value, "EstimatorResult"):
        return [
            [float(v), _error(own)] for v, own in zip(value.values, value.metadata, strict=True)
        ]
    if is_a(value, "Result"):
        return [dict(value.get_counts(index)) for index in range(len(value.results))]
    return value


def observable_terms(value: Any) -> list[dict[str, float]] | None:
    """The Pauli sum of each observable in Estimator pubs or lists, in the order of their results.

    Returns None if `value` has no Qiskit object in it.
    """
    return _terms(value) if _has_qiskit(value, 0) else None


def _has_qiskit(value: Any, depth: int) -> bool:
    if isinstance(value, list | tuple):
        return depth < MAX_NESTING and any(_has_qiskit(member, depth + 1) for member in value)
    return type(value).__module__.startswith("qiskit")


def _terms(value: Any) -> list[dict[str, float]]:
    if (terms := pauli_sum(value)) is not None:
        return [terms]
    if isinstance(value, str):
        return [{value: 1.0}]
    if isinstance(value, Mapping):
        return [{str(label): float(weight) for label, weight in value.items()}]
    if is_a(value, "EstimatorPub"):
        return _terms(value.observables.tolist())
    if is_a(value, "ObservablesArray"):
        return _terms(value.tolist())
    if _is_written_pub(value):
        return _terms(value[1])
    if isinstance(value, list | tuple) or is_a(value, "PauliList"):
        return [terms for member in value for terms in _terms(member)]
    raise InputError(
        f"settings= must hold Pauli strings, SparsePauliOps or Estimator pubs, not a "
        f"{type(value).__name__}; label a Sampler's circuits with strings such as XZ"
    )


def _is_written_pub(value: Any) -> bool:
    return isinstance(value, tuple) and len(value) > 1 and is_a(value[0], "QuantumCircuit")


def one_state_notices(result: Any, pubs: Any) -> tuple[str, ...]:
    """Refuse pubs that prepare several states. Without pubs, say that one was assumed."""
    prepared = list(_preparations(pubs)) if _has_qiskit(pubs, 0) else []
    for circuit, values in prepared:
        first, first_values = prepared[0]
        is_same = circuit is first or circuit == first
        if not is_same or not (values == first_values[:1]).all():
            raise InputError(
                f"the pubs have different {'parameter values' if is_same else 'circuits'}, so "
                "their means are of different states, and together they can pass for "
                "entanglement; check each state's results by themselves. If all do prepare one "
                "state, give only the observables as settings="
            )
    is_several = isinstance(result, list | tuple) or is_a(result, "PrimitiveResult")
    if prepared or not (is_a(result, "EstimatorResult") or (is_several and len(result) > 1)):
        return ()
    return (
        "the results do not name their circuits, and were taken to be of one state; give the pubs "
        "as settings= to have that checked",
    )


def _preparations(value: Any) -> Iterator[tuple[Any, np.ndarray]]:
    """Each pub's circuit, and a row for each set of values that it gave the parameters."""
    if is_a(value, "EstimatorPub") or _is_written_pub(value):
        is_written = isinstance(value, tuple)
        circuit = value[0] if is_written else value.circuit
        if not circuit.num_parameters or (is_written and (*value, None)[2] is None):
            yield circuit, np.zeros((1, 1))
            return
        # The user's objects show that Qiskit is loaded already.
        from qiskit.primitives.containers.estimator_pub import EstimatorPub

        try:
            rows = EstimatorPub.coerce(value).parameter_values.as_array(circuit.parameters)
        except (TypeError, ValueError) as error:
            raise InputError(f"settings= holds a pub that no Estimator runs: {error}") from None
        yield circuit, rows.reshape(-1, circuit.num_parameters)
    elif isinstance(value, list | tuple):
        for member in value:
            yield from _preparations(member)


def _frequencies(distribution: Mapping[int, float]) -> dict[str, float]:
    if min(distribution.values(), default=0) < 0:
        raise InputError(
            "the quasi-distribution has negative entries, so it was corrected for readout and is "
            "no longer frequencies of shots; give the raw counts, or mean values with their errors"
        )
    return {hex(index): float(chance) for index, chance in distribution.items()}


def _error(metadata: Mapping[str, Any]) -> float:
    """The standard error in a result of the first version of the Estimator, or 0 if exact."""
    shots = metadata.get("shots")
    return math.sqrt(max(metadata.get("variance", 1), 0) / shots) if shots else 0.0


def _from_bin(data: Any, metadata: Mapping[str, Any]) -> list[Any]:
    if "evs" in data:
        values = np.ravel(data["evs"])
        errors = np.ravel(data["stds"]) if "stds" in data else np.zeros(len(values))
        # The reference Estimator adds noise of the size of its precision, yet reports no error.
        errors = np.where(errors > 0, errors, metadata.get("target_precision") or 0)
        return [[float(v), float(e)] for v, e in zip(values, errors, strict=True)]
    registers = [register for register in data.values() if is_a(register, "BitArray")]
    if not registers:
        raise InputError("the Qiskit result holds neither measured bits nor expectation values")
    # The first register is the rightmost, as in Qiskit's own counts.
    return plain_result(registers[0].concatenate_bits(registers))
