"""Reading leaves the filters of warnings as it found them."""

import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pytest

from convexent import load_state
from convexent.errors import InputError

RHO = np.eye(4) / 4


@pytest.fixture
def noisy_files(tmp_path):
    """A .npy of Python 2, and a workbook without styles. Their own libraries warn of both."""
    np.save(tmp_path / "a.npy", RHO)
    old = (tmp_path / "a.npy").read_bytes().replace(b"(4, 4), }  ", b"(4L, 4L), }")
    (tmp_path / "a.npy").write_bytes(old)
    book = openpyxl.Workbook()
    for row in RHO.tolist():
        book.active.append(row)
    book.save(tmp_path / "whole.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "whole.xlsx") as whole,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as bare,
    ):
        for name in whole.namelist():
            bare.writestr(name, "<styleSheet/>" if name == "xl/styles.xml" else whole.read(name))
    return tmp_path / "a.npy", tmp_path / "a.xlsx"


def test_other_libraries_warnings_stay_hidden(noisy_files):
    for path, own_reader in zip(noisy_files, (np.load, openpyxl.load_workbook), strict=True):
        with pytest.warns(UserWarning):
            own_reader(path)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert np.array_equal(load_state(path, (2, 2)).data, RHO)


def test_threads_leave_no_filter_behind(noisy_files):
    filters, before, interval = warnings.filters, list(warnings.filters), sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda path: load_state(path, (2, 2)), noisy_files * 24))
    finally:
        sys.setswitchinterval(interval)
    assert warnings.filters is filters and filters == before


def test_a_failure_leaves_no_filter_behind(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<")
    before = list(warnings.filters)
    with pytest.raises(InputError, match="damaged"):
        load_state(tmp_path / "a.xlsx", (2, 2))
    assert warnings.filters == before
