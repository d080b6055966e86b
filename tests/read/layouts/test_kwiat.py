"""Files of Quantum-Tomography, whose counts are made here by that package's own model."""

import ast
import json
from functools import reduce
from itertools import product

import numpy as np
import pytest
from scipy.io import savemat

import convexent as ce
from convexent.errors import InputError
from tests.reading import read_data

STATES = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
UNIT = {name: np.array(ket) / np.linalg.norm(ket) for name, ket in STATES.items()}
OTHER = dict(zip("HVDARL", "VHADLR", strict=True))
EFFICIENCY = np.array([1, 0.9, 0.7, 0.5])
LOCAL = np.array([[[0.9, 0.05], [0.1, 0.8]], [[0.97, 0.2], [0.02, 0.9]]])
CROSSTALK = np.kron(*LOCAL)
BELL = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2


def probabilities(rho, names, crosstalk):
    """Of the outcomes behind the kets `names`; the package scales each effect to trace one."""
    kets = [reduce(np.kron, map(UNIT.get, own)) for own in product(*(n + OTHER[n] for n in names))]
    ideal = np.array([np.vdot(ket, rho @ ket).real for ket in kets])
    return crosstalk @ ideal / crosstalk.sum(axis=1)


def tomo_input(rho, detectors, efficiency, crosstalk, intensity, rate=1.0, draw=float):
    rows = []
    for i, names in enumerate(product("HDR" if detectors == 2 else STATES, repeat=2)):
        counts = rate * intensity[i] * efficiency * probabilities(rho, names, crosstalk)
        kets = [complex(a) for name in names for a in UNIT[name]]
        rows.append([1 + i % 3, *[0] * 2 * detectors, *map(draw, counts[: detectors**2]), *kets])
    return (
        f"tomo_input = np.array({rows})\nintensity = {intensity[: len(rows)].tolist()}\n"
        f"conf['Efficiency'] = {efficiency.tolist()}\nconf['Crosstalk'] = {crosstalk.tolist()}\n"
    )


def newer(rho, detectors):
    records = []
    for i, names in enumerate(product(STATES, repeat=2)):
        ports = [int(name in "VAL") * (detectors - 1) for name in names]
        first = [OTHER[name] if port else name for name, port in zip(names, ports, strict=True)]
        outcome = 2 * ports[0] + ports[1]
        count = probabilities(rho, first, CROSSTALK)[outcome] * EFFICIENCY[outcome] * (1 + i % 2)
        records.append(
            {
                "basis": list(names),
                "integration_time": 1 + i % 3,
                "relative_intensity": 1 + i % 2,
                "counts": [77, 88, count],
                "detectors_used": [ports[0], 2 + ports[1]],
            }
        )
    table = np.zeros((4, 4))
    table[:2, 2:] = EFFICIENCY.reshape(2, 2)
    return {
        "n_qubits": 2,
        "n_detectors_per_qubit": detectors,
        "measurement_states": {name: list(map(str, ket)) for name, ket in STATES.items()},
        "relative_efficiency": table.tolist(),
        "crosstalk": LOCAL.tolist(),
        "data": records,
    }


def assert_explained_by(rho, data):
    predicted = data.exposures * np.einsum("rij,ji->r", data.effects(), rho).real
    assert np.allclose(data.counts, predicted)


@pytest.fixture
def rho(rng):
    root = rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4))
    return root @ root.conj().T / np.linalg.norm(root) ** 2


@pytest.mark.parametrize("detectors", [1, 2])
@pytest.mark.parametrize("crosstalk", [np.eye(4), CROSSTALK])
def test_intensity_efficiency_and_crosstalk(read, rng, rho, detectors, crosstalk):
    text = tomo_input(rho, detectors, EFFICIENCY, crosstalk, rng.uniform(1, 2, 36))
    assert_explained_by(rho, read(text))


@pytest.mark.parametrize("detectors", [1, 2])
def test_the_newer_json(read, rho, detectors):
    assert_explained_by(rho, read(newer(rho, detectors)))


def test_a_mat_file_keeps_its_intensity(tmp_path, rng, rho):
    intensity = rng.uniform(1, 2, 36)
    text = tomo_input(rho, 1, np.ones(4), np.eye(4), intensity)
    rows = ast.literal_eval(text.partition("\n")[0].partition("array")[2])
    savemat(tmp_path / "a.mat", {"rows": rows, "intensity": intensity})
    assert_explained_by(rho, read_data(tmp_path / "a.mat"))


def test_time_weighs_rows_only_without_intensity(read, rho):
    text = tomo_input(rho, 1, np.ones(4), np.eye(4), np.ones(36))
    weighed, timed = read(text), read(text.replace("intensity", "# intensity"))
    assert set(weighed.exposures) == {1} and "intensity alone" in weighed.notices[0]
    assert timed.exposures.tolist() == [1, 2, 3] * 12 and "by their times" in timed.notices[0]


@pytest.mark.parametrize(
    ("state", "verdict"),
    [
        (np.diag([0.64, 0.16, 0.16, 0.04]), "undecided"),
        (0.8 * BELL + 0.05 * np.eye(4), "entangled"),
    ],
)
def test_unequal_detectors_give_the_right_verdict(saved, rng, state, verdict):
    text = tomo_input(
        state, 2, EFFICIENCY, CROSSTALK, np.ones(9), 1e5, lambda n: int(rng.poisson(n))
    )
    result = ce.check_measurements(saved(text))
    assert result.verdict == verdict and not result.misfit


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[1.0, 0.9, 0.7, 0.5]", "[1.0, 0.9]", "4 positive"),
        ("[1.0, 0.9, 0.7, 0.5]", "[1.0, 0.9, 0.7, 0]", "4 positive"),
        ("[1.0, 0.9, 0.7, 0.5]", "measured", "4 positive"),
        ("[[0.873", "[[-0.873", "Crosstalk"),
    ],
)
def test_bad_settings(read, rho, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tomo_input(rho, 2, EFFICIENCY, CROSSTALK, np.ones(9)).replace(old, new))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"basis": ["H", "Q"]}, "record 3.*basis"),
        ({"counts": [1, 2]}, "record 3.*counts"),
        ({"detectors_used": [1, 4]}, "record 3.*from 0"),
        ({"detectors_used": [0, 1]}, "record 3.*zero"),
        ({"relative_intensity": None}, "every record"),
    ],
)
def test_bad_records(read, rho, change, message):
    document = newer(rho, 2)
    document["data"][2] |= change
    with pytest.raises(InputError, match=message):
        read(document)


def test_size_limits(rho):
    with pytest.raises(InputError, match="n_qubits"):
        read_data(newer(rho, 1) | {"n_qubits": 40})
    crosstalk = [[[0.9, 0.1], [0.1, 0.9]]] * 11
    record = {"basis": "H" * 11, "counts": [1]}
    many = {"n_qubits": 11, "crosstalk": crosstalk, "data": [record] * 17_000}
    with pytest.raises(InputError, match="limit"):
        read_data(newer(rho, 1) | many)


def test_any_value_in_any_place_raises_only_input_errors(rho):
    intact = json.dumps(newer(rho, 2))
    for junk in (None, "x", [], {}, [[]], -1, 1e308, [[1, 2], [3]], True, {"a": 1}):
        for key in json.loads(intact) | json.loads(intact)["data"][0]:
            document = json.loads(intact)
            (document if key in document else document["data"][0])[key] = junk
            try:
                data = read_data(document)
            except InputError:
                continue
            assert np.isfinite(data.effects()).all() and (data.exposures > 0).all()


def test_crosstalk_of_another_size_is_not_applied(read, rho):
    text = tomo_input(rho, 2, EFFICIENCY, CROSSTALK, np.ones(9))
    text = text.replace(str(CROSSTALK.tolist()), "[[0.99, 0.01], [0.01, 0.99]]")
    assert read(text).crosstalk is None and "Crosstalk is not applied" in read(text).notices[0]
