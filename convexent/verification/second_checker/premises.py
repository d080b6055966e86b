"""What claims about measured data share."""

import re
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from convexent.verification.second_checker.arithmetic import (
    Dims,
    Matrix,
    Number,
    Record,
    afford,
    exact,
    rationals,
    require,
)

INDEPENDENT = "that the witness was chosen without the shots or values that it is tested on"
STATED_ERRORS = "that the values are right within their stated errors, which are normal"
OWN_OPERATORS = "that the stored operators which are not Pauli's are what was measured"
UNFITTED = "that some state fits the data: none is stored"


def trust_in_errors(data: Record) -> list[str]:
    if not data.errors.any():
        return ["that the values are exact"]
    if data.shots:
        own = f"that each value is the mean of {data.shots} shots, or is exact if its error is 0"
        return [own, "that all shots are independent"]
    if getattr(data, "mixing", None) is not None:
        return [STATED_ERRORS, "that the errors are correlated as the stored mixing says"]
    return [STATED_ERRORS, *["that the errors are independent"] * data.independent]


def require_confidence(confidence: float, uncertain: bool) -> None:
    require(uncertain == (confidence is not None), "a confidence needs statistics")
    require(not uncertain or 0 < confidence < 1, "a confidence lies in (0, 1)")


def vector(array: np.ndarray, length: int) -> np.ndarray:
    require(array.shape == (length,), "a list of numbers has the wrong length")
    return rationals(array)


# Premises of measured data. They can only refuse, and are evaluated in floating point.

PAULI = {
    "I": np.eye(2),
    "X": np.array([[0, 1], [1, 0]]),
    "Y": np.array([[0, -1j], [1j, 0]]),
    "Z": np.diag([1, -1]),
}


def hermitian(matrices: np.ndarray) -> np.ndarray:
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def largest_eigenvalue(h: Matrix) -> Number:
    return exact(float(np.linalg.eigvalsh(h.floats())[-1]))


def label_parts(label: str) -> list[str]:
    return label.split(" ") if " " in label else list(label)


def pauli_effects(name: str) -> np.ndarray:
    return np.array([PAULI["I"] + PAULI[name], PAULI["I"] - PAULI[name]]) / 2


def require_effects(stack: np.ndarray, d: int, units: Any = 1) -> None:
    require(stack.shape[1:] == (d, d), "an effect does not fit its party")
    afford(stack.size / 10)
    require(abs((stack.T * units).T.sum(axis=0) - np.eye(d)).max() < 1e-9, "effects must sum to I")
    require(np.linalg.eigvalsh(hermitian(stack)).min() > -1e-9, "an effect is negative")


def require_measurements(data: Record) -> bool:
    """Returns whether they are all plain Pauli measurements."""
    if data.units is not None:
        (_,), ((stack,),) = data.settings, data.effects
        require(all(0 <= m <= 1 for m in vector(data.units, len(stack))), "a unit is out of range")
        require_effects(stack, prod(data.dims), data.units)
        return False
    named: dict[Any, np.ndarray] = {}
    plain = True
    for setting, stacks in zip(data.settings, data.effects, strict=True):
        for stack, d in zip(stacks, data.dims, strict=True):
            require_effects(stack, d)
        if len(label_parts(setting)) != len(stacks):
            require(set(setting) - set("IXYZ "), "a label does not fit the dims")
            plain = False
            continue
        for name, stack, d in zip(label_parts(setting), stacks, data.dims, strict=True):
            same = np.array_equal(named.setdefault((name, d), stack), stack)
            require(same and (name != "I" or len(stack) == 1), "a label does not fit its effects")
            if name in ("X", "Y", "Z") and d == 2:
                require(len(stack) == 2, "a Pauli measurement has two effects")
                gaps = [abs(own - pauli_effects(name)).max() for own in (stack, stack[::-1])]
                require(min(gaps) < 0.05, "a Pauli label does not fit its effects")
                plain &= gaps[0] < 1e-9
            else:
                plain &= name == "I"
    return plain


def named_operator(name: str, dims: Dims) -> np.ndarray | None:
    """What a Pauli string or an outcome of a Pauli setting stands for, or None for other names."""
    outcome = re.fullmatch(r"P\(([0-9,]+) \| (.+)\)", name)
    parts = label_parts(outcome[2] if outcome else name)
    if len(parts) != len(dims):
        return None
    pairs = list(zip(parts, dims, strict=True))
    if not all(part == "I" or (part in PAULI and d == 2) for part, d in pairs):
        return None
    factors = [np.eye(d) if part == "I" else PAULI[part] for part, d in pairs]
    if outcome:
        listed = zip(parts, factors, map(int, outcome[1].split(",")), strict=True)
        factors = [f if part == "I" else pauli_effects(part)[o] for part, f, o in listed]
    return reduce(np.kron, factors)


def fitted_state(root: np.ndarray, size: int) -> np.ndarray:
    require(root.ndim == 2 and len(root) == size >= root.shape[1] and root.any(), "a bad state")
    root = root / abs(root).max()
    return root @ root.conj().T / np.vdot(root, root).real


def is_refuted(operators: np.ndarray, values: np.ndarray, bands: np.ndarray) -> bool:
    """Whether a short search shows that no state has these means, each within its band."""
    size = operators.shape[-1]
    norms = np.maximum(np.linalg.norm(operators, axis=(1, 2)), 1e-300)
    rows, values, bands = (
        operators.reshape(len(norms), -1) / norms[:, None],
        values / norms,
        bands / norms,
    )
    step = 1 / max(float(np.linalg.norm(rows, 2)) ** 2, 1)
    state = ahead = np.eye(size) / size
    # Accelerated descent over the states, on the squares of the misses d.
    for i in range(min(1000, 1 + 10**9 // (rows.size + 10 * size**3))):
        miss = values - (rows.conj() @ ahead.ravel()).real
        d = np.sign(miss) * np.maximum(abs(miss) - bands, 0)
        if abs(d).max() < 1e-12 and ahead is state:
            break
        witness = (d @ rows).reshape(size, size)
        if d @ values - abs(d) @ (bands + 1e-12) > np.linalg.eigvalsh(witness)[-1]:
            return True
        weights, basis = np.linalg.eigh(ahead + step * witness)
        weights -= ((np.cumsum(weights[::-1]) - 1) / np.arange(1, size + 1)).max()
        previous, state = state, (basis * np.maximum(weights, 0)) @ basis.conj().T
        ahead = state + i / (i + 3) * (state - previous) if d.any() else state
    return False


def require_telling(beyond_free: Number, beyond_all: Number) -> None:
    require(3 * beyond_all <= 2 * beyond_free, "no state fits: the witness rules them all out")
