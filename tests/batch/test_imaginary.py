"""Imaginary parts in files of their own. The real part of this state is separable; it is not."""

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref
from tests.batch.helpers import column

STATE = ref.noisy(np.array([1, 0, 0, 1j]) / np.sqrt(2), 0.2)
QUBITS = {"dims": (2, 2), "workers": 1}

pytestmark = pytest.mark.usefixtures("quick_workers")


def test_a_second_folder(tmp_path):
    real, imag, output = tmp_path / "in", tmp_path / "in" / "imag", tmp_path / "out.csv"
    imag.mkdir(parents=True)
    np.savetxt(real / "a.txt", STATE.real), np.savetxt(imag / "a.txt", STATE.imag)
    np.save(real / "b.npy", [STATE.real] * 2), np.save(imag / "b.npy", [STATE.imag, 0 * STATE.imag])
    np.savetxt(real / "c.txt", STATE.real)
    ce.run_batch(real, output, imag=imag, **QUBITS)
    assert column(output, "verdict") == ["entangled", "entangled", "separable", None]
    assert "no such file" in column(output, "error")[3]
    np.savetxt(imag / "a.txt", 0 * STATE.imag)
    assert ce.run_batch(real, output, imag=imag, **QUBITS).computed == 1
    assert column(output, "verdict")[0] == "separable"


def test_names_that_differ_in_a_word(tmp_path):
    for name, part in {"a_re": STATE.real, "a_im": STATE.imag, "b_im": STATE.imag}.items():
        np.savetxt(tmp_path / f"{name}.txt", part)
    np.save(tmp_path / "whole.npy", STATE)
    ce.run_batch(tmp_path, tmp_path / "out.csv", imag="_re=_im", **QUBITS)
    rows = ce.read_batch(tmp_path / "out.csv")
    found = {row["name"]: row["verdict"] for row in rows}
    assert found == {"a_re.txt": "entangled", "b_im.txt": None, "whole.npy": "entangled"}


def test_a_second_stack(tmp_path):
    np.save(tmp_path / "re", [STATE.real] * 2), np.save(tmp_path / "im", [STATE.imag] * 2)
    ce.run_batch(tmp_path / "re.npy", tmp_path / "out.csv", imag=tmp_path / "im.npy", **QUBITS)
    assert column(tmp_path / "out.csv", "verdict") == ["entangled"] * 2
    np.save(tmp_path / "im", [STATE.imag] * 3)
    with pytest.raises(ce.InputError, match="of one shape"):
        ce.run_batch(tmp_path / "re.npy", tmp_path / "b.csv", imag=tmp_path / "im.npy", **QUBITS)


@pytest.mark.parametrize("imag", ["missing", "x=y", "in", "in/a.txt", 3])
def test_what_cannot_be_paired_is_refused(tmp_path, monkeypatch, imag):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    for name in "abc":
        np.savetxt(f"in/{name}.txt", STATE.real)
    with pytest.raises(ce.InputError, match="imag"):
        ce.run_batch("in", "out.csv", imag=imag, **QUBITS)
