from itertools import product

import numpy as np
import pytest
from scipy.io import savemat

from convexent import load_state
from convexent.errors import InputError
from convexent.read.states.stack import is_stack, load_stack, stack_labels

KETS = np.array([[1, 2j, 2, 4], [4, 0, 0, 3j], [0, 3, -4, 0]]) / 5
STATES = 0.5 * KETS[:, :, None] * KETS[:, None].conj() + np.eye(4) / 8
PLACES = list(product(range(4), repeat=2))


def table(columns, header=True):
    rows = zip(*([name, *values][not header :] for name, values in columns.items()), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def parts(real, imaginary, places=PLACES, first=0):
    return {real.format(i + first, j + first): STATES[:, i, j].real for i, j in places} | {
        imaginary.format(i + first, j + first): STATES[:, i, j].imag for i, j in places if i != j
    }


NAMES = {"name": ["s1", "s2", "s3"], "angle": [0, 22.5, 45]}
FORMS = {
    "parts": table(NAMES | parts("Re_{}{}", "Im_{}{}")),
    "from 1, by column": table(
        NAMES | parts("rho{}{}_re", "rho{}{}_im", sorted(PLACES, key=lambda p: p[::-1]), 1)
    ),
    "one triangle": table(
        NAMES | parts("real[{}][{}]", "imag[{}][{}]", [(i, j) for i, j in PLACES if i <= j])
    ),
    "complex cells": table(NAMES | {f"rho_{i}_{j}": STATES[:, i, j] for i, j in PLACES}),
    "no header": table({"": NAMES["name"]} | {p: STATES[:, *p] for p in PLACES}, False),
}


@pytest.mark.parametrize("form", FORMS)
def test_one_matrix_to_a_row(saved, form):
    path = saved(FORMS[form])
    stack, dims = load_stack(path)
    assert is_stack(path) and np.array_equal(stack, STATES) and dims == (2, 2)
    assert stack_labels(path) == ("s1", "s2", "s3")
    assert np.array_equal(load_state(path, variable="s2").data, STATES[1])
    with pytest.raises(InputError, match=r"batch.*s1, s2, s3"):
        load_state(path, (2, 2))


def test_bare_rows_of_matrices_and_of_kets(tmp_path):
    path = tmp_path / "a.txt"
    flat = STATES.reshape(3, 16)
    for rows in (flat, flat.view(float), np.hstack([flat.real, flat.imag])):
        np.savetxt(path, rows)
        assert np.array_equal(load_stack(path)[0], STATES) and stack_labels(path) is None
    np.savetxt(path, KETS)
    assert np.array_equal(load_stack(path)[0], KETS[:, :, None])


def test_one_state_is_no_stack(tmp_path):
    path = tmp_path / "a.txt"
    swap = np.eye(4)[[0, 2, 1, 3]]
    for array in (
        STATES[0],
        STATES[0].view(float),
        swap,
        np.eye(16)[:1],
        [KETS[0].real, KETS[0].imag],
    ):
        np.savetxt(path, array)
        assert not is_stack(path)


def test_a_bad_cell_spoils_only_its_row(saved):
    stack, _ = load_stack(saved(FORMS["parts"].replace("s2,22.5,0", "s2,22.5,?")))
    assert np.isnan(stack[1]).any() and np.array_equal(stack[::2], STATES[::2])


def test_a_row_that_lacks_a_cell_is_not_shifted(saved):
    text = table(NAMES | parts("Re_{}{}", "Im_{}{}") | {"purity": [0.5] * 3})
    stack, _ = load_stack(saved(text.replace("s2,22.5,", "s2,")))
    assert np.isnan(stack[1]).all() and np.array_equal(stack[::2], STATES[::2])


def test_matlab_counts_matrices_along_the_last_axis(tmp_path):
    savemat(tmp_path / "a.mat", {"rho": np.moveaxis(STATES, 0, -1), "dims": [2, 2]})
    stack, dims = load_stack(tmp_path / "a.mat")
    assert np.array_equal(stack, STATES) and dims == (2, 2)


def test_garbage_and_size(saved):
    random, text = np.random.default_rng(0), FORMS["parts"]
    for _ in range(60):
        place = random.integers(len(text))
        path = saved(text[:place] + random.choice([*'?@$\\~"\n']) + text[place:])
        try:
            stack = load_stack(path)[0] if is_stack(path) else STATES
        except InputError:
            continue
        for state in stack:
            assert np.isnan(state).any() or any(np.array_equal(state, own) for own in STATES), place
    with pytest.raises(InputError, match="limit"):
        load_stack(saved("0.6 0 0 0.8\n" * 2**19))
