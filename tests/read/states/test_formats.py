import io
import json
import pickle
import struct
import zipfile
import zlib

import numpy as np
import openpyxl
import pytest
from scipy import sparse
from scipy.io import savemat

from convexent import load_state
from convexent.certificates.archive import read_npz
from convexent.errors import InputError
from convexent.read.states.stack import is_stack, load_stack
from tests.reading import read_file

KET = np.array([1, 2j, 0, -2, 4, 0]) / 5
RHO = np.outer(KET, KET.conj())


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


@pytest.mark.parametrize("array", [RHO, KET, RHO.T, RHO.astype("F"), RHO.real.astype(">f4")])
def test_binary_formats_keep_values_and_precision(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.savez_compressed(tmp_path / "a.npz", rho=array, note="text", shots=100)
    savemat(tmp_path / "a.mat", {"rho": array, "note": "text", "shots": 100})
    savemat(tmp_path / "b.mat", {"run": {"rho": array, "shots": 100}}, do_compression=True)
    for path in tmp_path.iterdir():
        data = load_state(path, (2, 3)).data
        assert np.array_equal(data, array) and data.dtype.char == array.dtype.char
        assert np.array_equal(read_file(path, (2, 3)).data, array) and not is_stack(path)
        with pytest.raises(InputError, match="such as 2,3"):
            load_state(path)


def test_dims_in_the_file(tmp_path):
    np.savez(tmp_path / "a.npz", rho=RHO.real, dims=[3, 2])
    savemat(tmp_path / "a.mat", {"run": {"rho": RHO.real, "dims": [3.0, 2.0]}})
    (tmp_path / "a.json").write_text(json.dumps({"rho": RHO.real.tolist(), "dims": [[3, 2]] * 2}))
    (tmp_path / "a.txt").write_text(f"dims = [3 2];\nrho = {RHO.real}")
    for path in tmp_path.iterdir():
        assert load_state(path).dims == load_state(path, (3, 2)).dims == (3, 2)
        with pytest.raises(InputError, match="contradict"):
            load_state(path, (2, 3))


def test_several_variables_are_listed(tmp_path):
    path = tmp_path / "a.mat"
    runs = np.empty(2, object)
    runs[:] = [np.eye(6), RHO]
    savemat(path, {"fit": RHO, "thin": sparse.csc_array(RHO), "runs": runs, "n": np.ones(36)})
    with pytest.raises(InputError, match=r"--variable.*fit \(6x6\), thin \(6x6\), runs.1"):
        load_state(path, (2, 3))
    for name in ("fit", "thin", "runs.2"):
        assert np.array_equal(load_state(path, (2, 3), variable=name).data, RHO)
    with pytest.raises(InputError, match=r"no variable 'rho'.*fit"):
        load_state(path, (2, 3), variable="rho")


def test_real_and_imaginary_parts_apart(tmp_path):
    np.savetxt(tmp_path / "re.txt", RHO.real)
    np.save(tmp_path / "im.npy", RHO.imag)
    np.savez(tmp_path / "both.npz", rho_im=RHO.imag, rho_re=RHO.real)
    state = load_state(tmp_path / "re.txt", (2, 3), imag=tmp_path / "im.npy")
    assert np.array_equal(state.data, RHO)
    assert np.array_equal(load_state(tmp_path / "both.npz", (2, 3)).data, RHO)
    np.save(tmp_path / "im.npy", RHO.imag[0])
    with pytest.raises(InputError, match="shape"):
        load_state(tmp_path / "re.txt", (2, 3), imag=tmp_path / "im.npy")


@pytest.mark.parametrize(
    "document",
    [
        {"real": RHO.real.tolist(), "imag": RHO.imag.tolist()},
        {"run": {"rho": {"re": RHO.real.tolist(), "im": RHO.imag.tolist()}}, "dims": "2,3"},
        {"rho": [[str(z) for z in row] for row in RHO], "populations": {"00": 0.04}},
        {"rho": np.stack([RHO.real, RHO.imag], -1).tolist(), "labels": ["00", "01", "02", "10"]},
        [[{"re": z.real, "im": z.imag} for z in row] for row in RHO],
        [[[z.real, z.imag] for z in row] for row in RHO],
        [[str(z) for z in row] for row in RHO],
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_json(tmp_path, document, indent):
    path = tmp_path / "a.json"
    path.write_text(json.dumps(document, indent=indent), "utf-16")
    assert np.array_equal(load_state(path, (2, 3)).data, RHO)
    assert np.array_equal(read_file(path, (2, 3)).data, RHO)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"rho": [[1, 0], [0', "cut short"),
        ('{"rho": [1, 0, 0, 0], "rho": [0, 0, 0, 1]}', "twice"),
        ('{"rho": [1, 0, null, 0]}', "null"),
        ('{"rho": [true, 0, 0, 0]}', "not a number"),
        ('{"rho": [[1, 0], [0]], "spectrum": [1, 0, 0, 0]}', "differ in length"),
        ('{"rho": [1, 0, 0, 0], "dims": [2.5, 2]}', "whole numbers"),
        ('{"a":' * 100_000 + "1" + "}" * 100_000, "nested"),
        ('{"a":' + "[" * 99 + "1" + "]" * 99 + "}", "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_state(tmp_path / "a.json", (2, 2))


def test_workbooks(tmp_path):
    path = tmp_path / "a.xlsx"
    labels = [0, 1, 2, 10, 11, 12]
    rows = [[None, label, *map(str, row)] for label, row in zip(labels, RHO, strict=True)]
    save_workbook(path, notes=[["by whom"]], fit=[["Title"], [], [None, None, *labels], *rows])
    assert np.array_equal(load_state(path, (2, 3)).data, RHO)
    assert np.array_equal(read_file(path, (2, 3)).data, RHO)
    save_workbook(path, Re=RHO.real.tolist(), Im=RHO.imag.tolist())
    assert np.allclose(load_state(path, (2, 3)).data, RHO, rtol=0, atol=1e-15)
    save_workbook(path, first=np.eye(6).tolist(), second=(np.eye(6) / 8).tolist())
    with pytest.raises(InputError, match=r"--variable.*first.*second"):
        load_state(path, (2, 3))
    assert load_state(path, (2, 3), variable="second").data[0, 0] == 0.125


def test_paths_and_pickles(tmp_path):
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(RHO))
    np.save(tmp_path / "a.npy", np.array([{}], object))
    cases = {"missing": "no such file", "": "directory", "a.pkl": "pickle", "a.npy": "pickle"}
    for name, message in cases.items():
        with pytest.raises(InputError, match=message):
            load_state(tmp_path / name, (2, 3))
        assert not is_stack(tmp_path / name)


def test_small_files_that_declare_huge_arrays(tmp_path):
    (tmp_path / "a.npy").write_bytes(npy_header((10**6, 10**6)))
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("rho.npy", npy_header((10**6, 10**6)))
    savemat(tmp_path / "sparse.mat", {"rho": sparse.csc_array((10**9, 4))})
    header = (tmp_path / "sparse.mat").read_bytes()[:128]
    packer = zlib.compressobj(1)
    packed = b"".join([*(packer.compress(bytes(2**20)) for _ in range(257)), packer.flush()])
    (tmp_path / "packed.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    book = openpyxl.Workbook()
    for row in range(1, 200):
        book.active.cell(row, 16384, 1)
    book.save(tmp_path / "wide.xlsx")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", bytes(2**25 + 1))
    with (tmp_path / "long.txt").open("wb") as stream:
        stream.truncate(2**28 + 1)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=r"limit|1000000000"):
            load_state(path, (2, 2))


def test_damaged_binary_files_raise_only_input_errors(tmp_path):
    np.save(tmp_path / "a.npy", RHO)
    np.savez(tmp_path / "a.npz", rho=RHO)
    savemat(tmp_path / "a.mat", {"run": {"rho": sparse.csc_array(RHO), "n": 1}})
    savemat(tmp_path / "packed.mat", {"rho": RHO}, do_compression=True)
    save_workbook(tmp_path / "a.xlsx", fit=[list(map(str, row)) for row in RHO])
    random = np.random.default_rng(0)
    for path in sorted(tmp_path.iterdir()):
        intact = path.read_bytes()
        for trial in range(100):
            content, place = bytearray(intact), random.integers(len(intact))
            content[place] ^= random.integers(1, 256)
            is_cut = trial % 4 == 0
            path.write_bytes(intact[:place] if is_cut else content)
            is_stack(path)
            try:
                state = load_state(path, (2, 3))
            except InputError:
                continue
            # Without a checksum, a changed digit is a different and valid file.
            if is_cut or path.name not in ("a.npy", "a.mat"):
                assert np.array_equal(state.data, RHO)


def test_stacks(tmp_path):
    stack = np.array([RHO, RHO.T, np.eye(6)])
    np.save(tmp_path / "a.npy", stack)
    np.savez(tmp_path / "a.npz", states=stack, dims=[2, 3], one=RHO)
    mapped, dims = load_stack(tmp_path / "a.npy")
    assert isinstance(mapped, np.memmap) and np.array_equal(mapped, stack) and dims is None
    loaded, dims = load_stack(tmp_path / "a.npz")
    assert np.array_equal(loaded, stack) and dims == (2, 3)
    assert is_stack(tmp_path / "a.npy") and is_stack(tmp_path / "a.npz", "states")
    assert not is_stack(tmp_path / "a.npz", "one")
    with pytest.raises(InputError, match="batch"):
        load_state(tmp_path / "a.npy", (2, 3))

    np.savez(tmp_path / "two.npz", first=stack, second=stack[:2])
    with pytest.raises(InputError, match="first, second"):
        load_stack(tmp_path / "two.npz")
    assert len(load_stack(tmp_path / "two.npz", variable="second")[0]) == 2
    (tmp_path / "cut.npy").write_bytes(npy_header((10**9, 4, 4)))
    with pytest.raises(InputError, match="cut short"):
        load_stack(tmp_path / "cut.npy")


@pytest.mark.filterwarnings("ignore:Duplicate name")
@pytest.mark.parametrize("twin", ["rho.npy", "rho"])
def test_twin_members_are_refused(tmp_path, twin):
    np.savez(tmp_path / "a.npz", rho=RHO)
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive, archive.open(twin, "w") as stream:
        np.save(stream, RHO.T)
    with pytest.raises(InputError, match="two members named 'rho'" if "." in twin else "neither"):
        load_state(tmp_path / "a.npz", (2, 3))
    with pytest.raises(InputError, match="two members named 'rho'"):
        read_npz(tmp_path / "a.npz", 2**20)
