"""Standard errors, and their repeats, as attributes in an HDF5 file."""

import h5py
import numpy as np
import pytest

import convexent as ce


def columns(file):
    file["observable"], file["value"] = ["XX", "ZZ"], [0.55, 0.55]
    return [file["value"]]


def keys(file):
    file["XX"] = file["ZZ"] = 0.55
    return [file["XX"], file["ZZ"]]


def inner_keys(file):
    file["XX/mean"] = file["ZZ/mean"] = 0.55
    return [file["XX/mean"], file["ZZ/mean"]]


def of_the_group(file):
    keys(file.create_group("run"))
    return [file["run"]]


def of_the_file(file):
    columns(file)
    return [file]


def unlabelled(file):
    file["means"] = [0.55, 0.55]
    return [file["means"]]


def checked(folder, layout, **attributes):
    with h5py.File(folder / "a.h5", "w") as file:
        for holder in layout(file):
            holder.attrs.update(attributes)
    return ce.check_measurements(
        folder / "a.h5", settings="XX,ZZ" if layout is unlabelled else None
    )


LAYOUTS = [columns, keys, inner_keys, of_the_group, of_the_file, unlabelled]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["stderr", "Sigma"])
def test_an_error_in_an_attribute_is_used(tmp_path, layout, name):
    assert checked(tmp_path, layout).point_estimate
    result = checked(tmp_path, layout, **{name: 0.2}, repeats=4)
    data = result.certificate.input
    assert (result.verdict, data.errors.tolist(), data.repeats) == ("undecided", [0.2, 0.2], 4)


@pytest.mark.parametrize("layout", [columns, unlabelled])
def test_an_error_for_each_value(tmp_path, layout):
    assert checked(tmp_path, layout, sem=[0.1, 0.2]).certificate.input.errors.tolist() == [0.1, 0.2]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("value", ["see the log", [0.1, 0.2, 0.3], -0.1])
def test_one_that_cannot_be_used_is_named(tmp_path, layout, value):
    result = checked(tmp_path, layout, stderr=value)
    assert result.point_estimate and "'stderr' is not applied" in result.notices[0]


def test_errors_of_their_own_come_first(tmp_path):
    def with_errors(file):
        file["error"] = [0.01, 0.01]
        return columns(file)

    assert checked(tmp_path, with_errors, sigma=3).certificate.input.errors.tolist() == [0.01] * 2


def test_one_error_beside_lists():
    data = {"observables": ["XX", "ZZ"], "values": [0.55, 0.55], "stderr": 0.2}
    assert ce.check_measurements(data).certificate.input.errors.tolist() == [0.2, 0.2]


def test_a_state_with_such_attributes_is_still_a_state(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["rho"] = np.eye(4) / 4
        file["rho"].attrs.update(error=np.ones((4, 4)), dims=[2, 2])
    assert ce.check(ce.load_state(tmp_path / "a.h5")).exact
