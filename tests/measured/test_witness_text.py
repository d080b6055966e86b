import json

import numpy as np
import pytest

import convexent as ce
from convexent.read.operators import parse_witness
from tests import reference as ref
from tests.reading import read_operator

SUM = {"XX": 1, "YY": -1, "ZZ": 0.5}


@pytest.mark.parametrize(
    "text", ["XX-YY+0.5*ZZ", " xx − yy + 1/2 zz", "-YY+2XX+5e-1ZZ-XX", "+1 XX -1 YY +.5 ZZ"]
)
def test_sums(text):
    assert parse_witness(text) == SUM


@pytest.mark.parametrize("text", ["XX YY", "XX+", "XX+Z", "XX+-YY", "2", "XX,", "XA", "", "1/0XX"])
def test_anything_else_is_refused(text):
    with pytest.raises(ce.InputError):
        parse_witness(text)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("# mine\nXX - YY + 0.5 ZZ\n", SUM),
        (json.dumps(SUM), SUM),
        ("observable,value\nXX,1\nYY,-1\nZZ,0.5\n", SUM),
        ("XXX\nZZI\n-IZZ\n", ["XXX", "ZZI", "-IZZ"]),
        (json.dumps(["XX", "-YY"]), ["XX", "-YY"]),
        ("0.6 0 0 0.8", [0.6, 0, 0, 0.8]),
    ],
)
def test_files(tmp_path, content, expected):
    (tmp_path / "w").write_text(content)
    found = parse_witness(str(tmp_path / "w"))
    assert (found.ravel().tolist() if isinstance(found, np.ndarray) else found) == expected


def test_signed_lines_could_be_a_sum_or_generators(tmp_path):
    (tmp_path / "w").write_text("+XX\n-YY\n")
    with pytest.raises(ce.InputError, match="generators or one sum"):
        parse_witness(str(tmp_path / "w"))


def test_the_matrix_of_a_sum():
    expected = ref.kron([ref.PAULI["X"], ref.PAULI["Y"]]) - 2 * np.diag([1, 1, -1, -1])
    assert np.array_equal(read_operator("XY-2*ZI").matrix, expected)
    with pytest.raises(ce.InputError, match="exceeds the limit"):
        read_operator("X" * 1001)
