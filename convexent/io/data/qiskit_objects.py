"""Qiskit's results and Pauli sums, recognised without importing Qiskit.

Labels and bit strings stay as Qiskit prints them, with its qubit 0 on the right.
"""

from typing import Any

from convexent.errors import InputError
from convexent.io.syntax.numerals import quoted


def pauli_sum(value: Any) -> dict[str, float] | None:
    """The real coefficient of each string in a SparsePauliOp or a Pauli; None for other things."""
    if _is_a(value, "Pauli"):
        label = value.to_label()
        terms = [(label.lstrip("-i"), (-1j) ** value.phase)]
    elif _is_a(value, "SparsePauliOp"):
        terms = value.to_list()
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


def _is_a(value: Any, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.startswith("qiskit")
        for kind in type(value).__mro__
    )
