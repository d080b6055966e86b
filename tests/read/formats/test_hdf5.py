import h5py
import numpy as np
import pytest
from scipy import sparse

from convexent import load_state
from convexent.errors import InputError
from convexent.read.states.stack import is_stack, load_stack
from tests.reading import read_data

KET = np.array([1, 2j, 0, -2, 4, 0]) / 5
RHO = np.outer(KET, KET.conj())
COUNTS = np.array([[40, 1, 2, 43], [44, 3, 4, 45]])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def as_matlab(group, name, array, kind="double"):
    """MATLAB stores the transpose, and complex numbers as pairs of fields."""
    array = np.atleast_2d(array).T
    if np.iscomplexobj(array):
        array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
    dataset = group.create_dataset(name, data=array, compression="gzip")
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


def mark_as_matlab(path):
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def test_groups_attributes_and_names_with_dots(path):
    with h5py.File(path, "w") as file:
        file["fit/0.5/rho"], file["fit/1.5/rho"], file["note"] = RHO, RHO.T, "text"
        file["fit/0.5/rho"].attrs["dims"] = [3, 2]
        file["fit/loop"], file["alias"] = file["fit"], h5py.SoftLink("/fit")
    with pytest.raises(InputError, match=r"fit.0.5.rho \(6x6\), fit.1.5.rho \(6x6\)\n"):
        load_state(path, (2, 3))
    for variable in ("fit.0.5.rho", "/fit/0.5/rho", "fit/0.5"):
        state = load_state(path, variable=variable)
        assert np.array_equal(state.data, RHO) and state.dims == (3, 2)
    with pytest.raises(InputError, match="dims"):
        load_state(path, variable="fit.1.5")


def test_measured_data_and_stacks(path):
    with h5py.File(path, "w") as file:
        file["a/settings"], file["a/counts"] = ["XX", "ZZ"], COUNTS
        file["b/XX"], file["b/ZZ"], file["c"] = *COUNTS, COUNTS
        file["states"] = [RHO, RHO.T, RHO]
    expected = {"00": 44, "01": 3, "10": 4, "11": 45}
    for options in ({"variable": "a"}, {"variable": "b"}, {"settings": "XX,ZZ"}):
        assert read_data(path, **options).counts["ZZ"] == expected
    assert is_stack(path) and np.array_equal(load_stack(path)[0][1], RHO.T)


def test_matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        as_matlab(file, "run/rho", RHO)
        as_matlab(file, "run/dims", [2.0, 3.0])
        as_matlab(file, "flat", RHO.ravel(order="F"))
        as_matlab(file, "lab/counts", COUNTS)
        cell = [as_matlab(file, f"#refs#/{s}", np.uint16([ord(s)] * 2), "char").ref for s in "XZ"]
        file["lab"].create_dataset("settings", data=[cell], dtype=h5py.ref_dtype)
        thin, packed = file.create_group("thin"), sparse.csc_array(RHO)
        thin.attrs["MATLAB_sparse"] = 6
        thin["ir"], thin["jc"], thin["data"] = packed.indices, packed.indptr, packed.data
    mark_as_matlab(path)
    assert load_state(path, variable="run").dims == (2, 3)
    for variable in ("run.rho", "flat", "thin"):
        assert np.array_equal(load_state(path, (2, 3), variable=variable).data, RHO)
    assert read_data(path).counts["XX"] == {"00": 40, "01": 1, "10": 2, "11": 43}


@pytest.mark.parametrize("way", ["link", "soft link", "storage", "virtual"])
def test_nothing_outside_the_file_is_read(path, tmp_path, way):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["rho"] = RHO.real
    RHO.real.tofile(tmp_path / "other.raw")
    with h5py.File(path, "w") as file:
        if way == "link":
            file["rho"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "rho")
        elif way == "soft link":
            file["out"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "/")
            file["rho"] = h5py.SoftLink("/out/rho")
        elif way == "storage":
            file.create_dataset(
                "rho", (6, 6), float, external=[(str(tmp_path / "other.raw"), 0, 288)]
            )
        else:
            layout = h5py.VirtualLayout((6, 6), float)
            layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "rho", (6, 6))
            file.create_virtual_dataset("rho", layout)
    with h5py.File(path) as file:
        assert np.array_equal(file["rho"], RHO.real)
    with pytest.raises(InputError, match="never followed"):
        load_state(path, (2, 3))


@pytest.mark.parametrize(
    "declared",
    [
        {"shape": (10**6, 10**6), "chunks": (10, 10)},
        {"shape": (6, 6), "maxshape": (None, None), "chunks": (10**4, 10**4)},
        {"shape": (2048, 2048), "chunks": (1, 1)},
    ],
)
def test_a_small_file_that_declares_much(path, declared):
    with h5py.File(path, "w") as file:
        file.create_dataset("huge", dtype=float, compression="gzip", **declared)
        file["rho"] = RHO
    with pytest.raises(InputError, match="limit"):
        load_state(path, (2, 3), variable="huge")
    assert np.array_equal(load_state(path, (2, 3), variable="rho").data, RHO)


def test_limits_on_depth_and_on_groups_that_are_linked_many_times(path):
    for depth, width, message in ((20, 1, "nested"), (2, 101, "limit of 10,000")):
        with h5py.File(path, "w") as file:
            group = file
            for _ in range(depth):
                inner = group.create_group("0")
                for copy in range(1, width):
                    group[str(copy)] = inner
                group = inner
        with pytest.raises(InputError, match=message):
            load_state(path, (2, 3))


def test_a_damaged_heap_of_strings_is_refused_at_once(path):
    with h5py.File(path, "w") as file:
        file["settings"], file["counts"] = ["XX", "ZZ"], COUNTS
        record = file["settings"].id.get_offset()
    intact = path.read_bytes()
    heap = intact.index(b"GCOL")
    # A length of gigabytes, and an object of no size, on which libhdf5 itself never returns.
    for place, junk in ((record, b"\xff" * 4), (heap + 16, bytes(16))):
        path.write_bytes(intact[:place] + junk + intact[place + len(junk) :])
        with pytest.raises(InputError):
            read_data(path)


def test_damaged_files_raise_only_input_errors(path):
    with h5py.File(path, "w", libver="latest") as file:  # where the structure has checksums
        file.create_dataset("run/rho", data=RHO, compression="gzip", fletcher32=True)
    intact, random = path.read_bytes(), np.random.default_rng(0)
    for trial in range(100):
        content, place = bytearray(intact), random.integers(len(intact))
        content[place] ^= random.integers(1, 256)
        path.write_bytes(intact[:place] if trial % 4 == 0 else content)
        try:
            assert np.array_equal(load_state(path, (2, 3)).data, RHO)
        except InputError:
            continue
