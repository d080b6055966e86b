"""Every way to give a sum of Pauli strings means the same operator."""

import pytest

import convexent as ce

# Against products, the largest mean is 1.5 + √(3² + 4²).
SMALL = {"XXI": -1.5, "IIZ": 3, "IIY": -4.0}


def ways(terms):
    rows = list(terms.items())
    return {
        "text": " ".join(f"{c:+}*{string}" for string, c in rows),
        "pairs": rows,
        "repeats": [(string, c / 2) for string, c in rows] * 2,
    }


def files(terms):
    rows = list(terms.items())
    return {
        "mapping": terms,
        "pairs": [[c, string] for string, c in rows],
        "text": "# H\n" + " ".join(f"{c:+}*{string}" for string, c in rows),
        "a term on each line": "".join(f"{c} {string}\n" for string, c in rows),
        "table": "pauli,coefficient\r\n" + "".join(f"{string},{c}\r\n" for string, c in rows),
        "decimal commas": "".join(f"{string};{c}\n" for string, c in rows).replace(".", ","),
    }


@pytest.fixture(params=[0, 17])
def terms(request):
    return {string + "I" * request.param: c for string, c in SMALL.items()}


def is_right(bracket):
    return bracket.lower - 1e-12 <= 6.5 <= bracket.upper < 6.500001


@pytest.mark.parametrize("name", ways(SMALL))
def test_objects(terms, name):
    assert is_right(ce.product_radius(ways(terms)[name]))


@pytest.mark.parametrize("name", files(SMALL))
def test_files(terms, name, saved):
    assert is_right(ce.product_radius(saved(files(terms)[name])))


def test_a_sparse_pauli_op_keeps_its_order(terms):
    info = pytest.importorskip("qiskit.quantum_info")
    found = ce.product_radius(info.SparsePauliOp.from_list(terms.items()))
    assert is_right(found) and "Qiskit's last qubit" in found.read
    assert found.bloch_vectors[2] == pytest.approx([0, -0.8, 0.6], abs=1e-6)


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ({"X" * 20: 1, "Z" * 19: 1}, "equally long"),
        ({"X" * 20: 1j}, "coefficient of"),
        ({"X" * 20: float("nan")}, "coefficient of"),
        ({"X" * 20: 1e200}, "rescale"),
        ({"X" * 1001: 1}, "limit of 1,000"),
    ],
)
def test_a_bad_sum_is_refused(value, words):
    with pytest.raises(ce.InputError, match=words):
        ce.product_radius(value)


@pytest.mark.parametrize("line", ["XQI,2", "XYI,", "XYI,n/a"])
@pytest.mark.parametrize("text", ["{}\nXXI,1\nZZI,1\n", "pauli,c\nXXI,1\n,\n{}\n"])
def test_no_line_is_dropped(saved, text, line):
    with pytest.raises(ce.InputError, match=f"'{line}' is not a Pauli string"):
        ce.product_radius(saved(text.format(line)))


@pytest.mark.parametrize("title", ["XX 0.5", "2 XX"])
def test_a_matrix_may_have_a_term_as_its_title(saved, title):
    path = saved(f"{title}\n1 0 0 0\n0 2 0 0\n0 0 3 0\n0 0 0 4\n")
    assert ce.product_radius(path, (2, 2)).upper == pytest.approx(4)


@pytest.mark.parametrize(
    "text",
    [
        *(f"label,value\nXX,1\n{label},1\nYY,-1\n" for label in ("zz", "Z Z", "<ZZ>", "Z⊗Z")),
        "My witness\nlabel,value\nXX,1\nZZ,1\nYY,-1\n",
        "1 XX\n1 ZZ\n-1 YY\n",
    ],
)
def test_a_witness_in_a_table_may_be_labelled_as_means_are(saved, text):
    result = ce.check_expectations({"XX": 0.9, "YY": -0.9, "ZZ": 0.9}, 0.01, witness=saved(text))
    assert result.witness_value == pytest.approx(2.7)
