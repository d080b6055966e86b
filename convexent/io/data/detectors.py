"""The `Efficiency` and `Crosstalk` of the Kwiat group's package, checked as it checks them."""

import numpy as np

from convexent.errors import InputError

_UNSET = (None, "", "None")


def efficiencies(given: np.ndarray | str | None, outcomes: int) -> np.ndarray:
    """The relative efficiency of each of a row's coincidence counts. One count alone has none."""
    is_unset = given.size <= 1 if isinstance(given, np.ndarray) else given in _UNSET
    if is_unset or outcomes == 1:
        return np.ones(outcomes)
    if isinstance(given, np.ndarray) and given.size == max(given.shape) == outcomes:
        values = given.real.ravel().astype(float)
        if np.isreal(given).all() and np.isfinite(values).all() and values.min() > 0:
            return values
    raise InputError(f"Efficiency must list {outcomes} positive numbers, one for each outcome")


def crosstalk_rows(given: np.ndarray | str | None, qubits: int, outcomes: int) -> np.ndarray | None:
    """The share of each projector in each of a row's counts, or None if they are not mixed.

    The package scales each effect to trace one, and so each row here sums to one.
    """
    if given.size <= 1 if isinstance(given, np.ndarray) else given in _UNSET:
        return None
    size = 2**qubits
    if isinstance(given, np.ndarray) and given.ndim == 2:
        if np.array_equal(given, np.eye(min(given.shape))):  # of any size, as the package allows
            return None
        rows = given.real[:outcomes].astype(float)
        is_real = given.shape == (size, size) and np.isreal(given).all()
        if is_real and np.isfinite(rows).all() and rows.min() >= 0 and rows.sum(axis=1).min() > 0:
            rows = rows / rows.sum(axis=1, keepdims=True)
            return None if np.array_equal(rows, np.eye(outcomes, size)) else rows
    raise InputError(
        f"Crosstalk must be a {size}x{size} matrix of numbers that are not negative, with a row "
        "for each outcome"
    )
