import io

import numpy as np
import pytest

from convexent import load_state
from convexent.errors import InputError
from convexent.read.formats.numerals import parse_number

RHO = np.array(
    [
        [0.5, 0, -0.125j, 0.25 + 0.125j],
        [0, 0.125, 0, 0],
        [0.125j, 0, 0.125, -0.0625],
        [0.25 - 0.125j, 0, -0.0625, 0.25],
    ]
)
CELLS = [
    ["0.5", "0", "-0.125i", "0.25+0.125i"],
    ["0", "0.125", "0", "0"],
    ["0.125i", "0", "0.125", "-0.0625"],
    ["0.25-0.125i", "0", "-0.0625", "0.25"],
]
KET = np.array([0.6, 0, 0, -0.8j])
BITS = ["00", "01", "10", "11"]


def table(rows=CELLS, delimiter=",", end="\n"):
    return "".join(delimiter.join(map(str, row)) + end for row in rows)


def labelled(labels, corner="", delimiter=","):
    body = [[label, *row] for label, row in zip(labels, CELLS, strict=True)]
    return table([[corner, *labels], *body], delimiter)


def savetxt(array, **options):
    stream = io.StringIO()
    np.savetxt(stream, array, **options)
    return stream.getvalue()


def display(columns):
    return table(
        [[f"{z.real:7.4f} {'+-'[int(z.imag < 0)]} {abs(z.imag):.4f}i" for z in r] for r in columns],
        "   ",
    )


@pytest.fixture
def load(tmp_path):
    def load(content, dims=(2, 2), **options):
        path = tmp_path / "state.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_state(path, dims, **options)

    return load


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "(1+2j)": 1 + 2j,
        "1 + 2i": 1 + 2j,
        "1+-2j": 1 - 2j,
        "-2im": -2j,
        "0.5 I": 0.5j,
        "1. - 0.5*I": 1 - 0.5j,
        "-I/2": -0.5j,
        "1.5*^-3": 0.0015,
        "0.25`16.*^1": 2.5,
        "2e-015": 2e-15,
        "1.0D-02": 0.01,
        "1.2×10^-3": 0.0012,
        "1/4": 0.25,
        "1//4-1//2*im": 0.25 - 0.5j,
        "(1/2 - I/2)/Sqrt[4]": 0.25 - 0.25j,
        "1/(2 Sqrt[4])": 0.25,
        "(0.5,-0.25)": 0.5 - 0.25j,
        "0.5-j0.25": 0.5 - 0.25j,
    }.items(),
)
def test_numbers(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 2",
        "1 -2",
        "1-2",
        "1_0",
        "(0.5)",
        "50%",
        "1/0",
        "1/2i",
        "01/02/2024",
        "2**9",
        "exit()",
    ],
)
def test_what_is_no_number(text):
    assert parse_number(text) is None


MATHEMATICA = (
    "{{1/2, 0, -I/8, 1/4 + I/8}, {0, 1.25*^-1, 0, 0}, {0. + 0.125 I, 0, 1/Sqrt[64],\n"
    " -1/16}, {0.25 -\n 0.125*I, 0, -0.0625, 0.25}}"
)
MATRICES = {
    "csv": table(),
    "spaces": table(delimiter="  "),
    "tabs that align": table(delimiter="\t").replace("0\t", "0\t\t"),
    "quoted": table([[f'"{cell}"' for cell in row] for row in CELLS]),
    "decimal commas": table(delimiter=";").replace(".", ","),
    "decimal commas and spaces": table(delimiter=" ").replace(".", ","),
    "decimal commas in quotes": table([[f'"{c}"' for c in r] for r in CELLS]).replace(".", ","),
    "code fence": f"```csv\n{table()}```",
    "full-width digits": table().replace("5", "\uff15"),
    "unicode minus": table().replace("-", "\u2212"),
    "crlf and blank rows": table(end="\r\n,,,\r\n\r\n"),
    "title and comments": "Run 3 of 2024,,,\nshots,1000\n% note\n" + table(end=" # row\n") + "end",
    "margin": table([["", "", *row, ""] for row in CELLS]),
    "bit labels": labelled(BITS),
    "bit labels without zeros": labelled([0, 1, 10, 11], "state"),
    "pandas csv": labelled(range(4)),
    "pandas csv without index": table([range(4), *CELLS]),
    "pandas print": labelled(range(4), delimiter="  "),
    "numbered rows": table([[i, *row] for i, row in enumerate(CELLS, 1)]),
    "letter labels": "Density matrix\n" + labelled(["HH", "HV", "VH", "VV"], delimiter="\t"),
    "ket labels": labelled([f"|{bits}>" for bits in BITS], delimiter=" "),
    "markdown": labelled(BITS, delimiter=" | ").replace("\n", "\n|---|---|\n", 1),
    "savetxt": savetxt(RHO, header="rho"),
    "savetxt csv": savetxt(RHO, delimiter=","),
    "alternating": savetxt(RHO.view(float), header="Re Im " * 4, comments=""),
    "side by side": savetxt(np.hstack([RHO.real, RHO.imag])),
    "stacked": savetxt(RHO.real) + "\n" + savetxt(RHO.imag),
    "titled parts": f"Imaginary part\n{savetxt(RHO.imag)}Real part\n{savetxt(RHO.real)}",
    "print": str(RHO),
    "repr": f"rho = np.{RHO!r}",
    "list": str(RHO.tolist()),
    "list of numpy scalars": str([list(row) for row in RHO]),
    "list of arrays": str(list(RHO)),
    "a list to a line": table([[row] for row in RHO.tolist()]),
    "qutip": f"Quantum object: dims=[[2, 2], [2, 2]], shape=(4, 4)\nQobj data =\n{RHO}",
    "matlab": f"rho = [{table(delimiter=' ', end='; ')}];",
    "matlab lines": f"rho = [\n{table(delimiter=', ')}];",
    "matlab factor": f"rho = 0.5*{(4 * RHO.conj().T).tolist()}'/2;",
    "matlab display": f"rho =\n\n Columns 1 through 3\n\n{display(RHO[:, :3])}\n"
    f" Column 4\n\n{display(RHO[:, 3:])}",
    "octave": "# name: rho\n" + table([[f"({z.real},{z.imag})" for z in r] for r in RHO], " "),
    "julia": f"ComplexF64[{table(delimiter=' ', end=';')}]".replace("i", "im"),
    "julia display": "4×4 Matrix{ComplexF64}:\n" + display(RHO).replace("i", "im"),
    "mathematica": f"(* saved {{1}} *)\nrho = {MATHEMATICA} // MatrixForm",
    "greek name": f"\\[Rho]Lab = {MATHEMATICA}",
}


@pytest.mark.parametrize("form", MATRICES)
def test_matrices(load, form):
    assert np.array_equal(load(MATRICES[form]).data, RHO)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(load, encoding):
    assert np.array_equal(load(("Zustand für µ\r\n" + table()).encode(encoding)).data, RHO)


@pytest.mark.parametrize(
    "text",
    [
        "0.6\n0\n0\n-0.8i",
        "0.6 0 0 -0.8i",
        "0,6\n0\n0\n-0,8i",
        "re,im\n0.6,0\n0,0\n0,0\n0,-0.8",
        "00 0.6\n01 0\n10 0\n11 -0.8j",
        ",0\n0,0.6\n1,0\n2,0\n3,-0.8j",
        "[0.6; 0; 0; -0.8im]",
        "[0.6 0 0 0.8i]'",
        "{3, 0, 0, -4 I}/Sqrt[25]",
        str(KET),
        repr(KET[:, None]),
    ],
)
def test_kets(load, text):
    assert np.array_equal(load(text).data, KET)


def test_a_signed_imaginary_entry_is_not_joined_to_its_neighbour(load):
    assert np.array_equal(load("[0.5 -0.5i 0.5 -0.5i]").data, [0.5, -0.5j, 0.5, -0.5j])


def test_a_wrapped_ket_is_not_a_matrix_nor_a_matrix_a_ket(load):
    ket = np.exp(1j * np.arange(9)) / 3
    assert [line.count("j") for line in str(ket).splitlines()] == [3, 3, 3]
    assert np.allclose(load(str(ket), (3, 3)).data, ket, atol=1e-8)
    with pytest.raises(InputError, match="dimension 4"):
        load(MATRICES["matlab lines"], (4, 4))


def test_declared_single_precision_is_kept(load):
    assert load(repr(RHO.astype(np.complex64))).data.dtype == np.complex64


def test_nothing_is_repaired(load):
    assert np.array_equal(load(savetxt(np.arange(16).reshape(4, 4))).data.ravel(), range(16))


def test_options_settle_what_is_ambiguous(load):
    column = "0,6\n0,0\n0,0\n0,8\n"
    with pytest.raises(InputError, match="--decimal"):
        load(column)
    assert np.array_equal(load(column, decimal=",").data, [0.6, 0, 0, 0.8])

    wide = np.arange(32.0).reshape(4, 8) + 2
    with pytest.raises(InputError, match="--layout"):
        load(savetxt(wide))
    assert load(savetxt(wide), layout="alternating").data[0, 1] == 4 + 5j
    assert load(savetxt(wide), layout="blocks").data[0, 1] == 3 + 7j

    for text in (f"before = {RHO.T}\nafter = {RHO}", f"before\n{table()}after\n{table()}"):
        with pytest.raises(InputError, match=r"--variable.*before.*after"):
            load(text)
        assert np.array_equal(load(text, variable="after").data, RHO)
    with pytest.raises(InputError, match="--variable"):
        load(table() + "\n" + table())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("no numbers here", "no array"),
        (table().replace("0.125,0,0", "0.125,O,0"), "line 2: 'O'"),
        (table().replace("0.125,0,0", "0.125,,0"), "line 2: a cell is empty"),
        (table().replace("0.125,0,0", "0.125,0"), "line 2 has 3"),
        (table().replace("0.5", "NaN"), "NaN"),
        (table(delimiter=";").replace("0.5", "0,5"), "one decimal mark"),
        (labelled(["00", "10", "01", "11"]), "order"),
        (labelled(["HH", "HV", "VV", "VH"]), "order"),
        ("abs,phase\n0.7,0\n0,0\n0,0\n0.7,0.1", "phase"),
        (str(RHO)[:-1], "never closed"),
        (str(np.eye(64)), "left out"),
        (f"{RHO} + 1", "not evaluated"),
        (f"rho = {RHO}\nrho = rho / 2", "not evaluated"),
        (f"{RHO.real}\n + 1j * {RHO.imag}", "not evaluated"),
        ("1.0e-03 *\n" + table(), "factor"),
        ("[[1, __import__('os')]]", "not a number"),
        ("[" * 100_000 + "1" + "]" * 100_000, "nested"),
        ("[\n" * 100_000, "nested"),
        ("0\n" * 2**21, "limit"),
        ("0\n" * 2**19, "limit"),
        ("0," * (2**24 + 1), "limit"),
        (b"\x00\x01\x02garbage", "neither text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_round_trips(load):
    random = np.random.default_rng(0)
    for trial in range(40):
        dims = tuple(random.integers(2, 4, size=2))
        shape = (np.prod(dims),) * (1 + trial % 2)
        array = random.normal(size=shape) + 1j * random.normal(size=shape) * (trial % 3 > 0)
        array = (array * (random.random(shape) < 0.8)).round(random.integers(1, 8))
        array = array.real if trial % 3 == 0 else array
        texts = [str(array), repr(array), str(array.tolist()), savetxt(array)]
        for text in [*texts, savetxt(array, delimiter=";").replace(".", ",")]:
            decimal = "," if text not in texts else None
            assert np.array_equal(load(text, dims, decimal=decimal).data, array), text


def test_a_file_cut_short_never_gives_another_matrix(load):
    for form in ("print", "repr", "matlab", "julia", "mathematica", "savetxt"):
        text = MATRICES[form]
        for end in range(0, len(text), 3):
            try:
                state = load(text[:end])
            except InputError:
                continue
            # A table's first row, alone, is a well-formed ket.
            assert np.array_equal(state.data, RHO) or (form == "savetxt" and state.is_ket)


def test_garbage_in_a_file_gives_the_matrix_or_an_error(load):
    random = np.random.default_rng(1)
    for text in MATRICES.values():
        for _ in range(25):
            place = random.integers(len(text))
            junk = random.choice(["?", "@@", "$x", "\x00", "q q", "\\", "~"])
            try:
                state = load(text[:place] + junk + text[place:])
            except InputError:
                continue
            assert np.array_equal(state.data, RHO), text[:place] + junk + text[place:]
