"""Verdicts that another reading of the data, or a small systematic error, could undo."""

from dataclasses import fields, is_dataclass

import numpy as np
import pytest

import convexent as ce
from convexent.measured.sets.data_sets import data_set
from tests import reference as ref


def scan(folder, phases, parities, error=0.01):
    rows = (f"{phase},{parity},{error}" for phase, parity in zip(phases, parities, strict=True))
    (path := folder / "scan.csv").write_text("phase,parity,error\n" + "\n".join(rows))
    return path


def test_a_product_states_scan_in_units_of_pi_is_not_entangled(tmp_path):
    written = np.arange(32) / 16
    path = scan(tmp_path, written, np.cos(np.pi * written) ** 6, 0.02)
    result = ce.check_measurements(path, qubits=6)
    assert result.verdict == "undecided" and result.p_value > 0.01 and result.misfit
    assert "units of π" in result.reason and "units of π" in result.notices[1]
    assert ce.verify(result.certificate, data=path) == result.certificate.claim


@pytest.mark.parametrize(
    ("radians", "words"),
    [
        (np.pi, "phases in units of π"),
        (2, "polariser's angles in radians"),
        (2 * np.pi, "polariser's angles in units of π"),
    ],
)
@pytest.mark.parametrize("qubits", [4, 6])
def test_the_unit_that_fits_is_named(tmp_path, radians, words, qubits):
    phases = np.linspace(0, 2 * np.pi, 41)
    result = ce.check_measurements(
        scan(tmp_path, phases / radians, np.cos(phases) ** qubits), qubits=qubits
    )
    assert result.verdict == "undecided" and any(words in notice for notice in result.notices)


def test_radians_under_the_name_of_degrees(tmp_path):
    phases = np.linspace(0, np.pi, 30)
    path = scan(tmp_path, phases, 0.9 * np.cos(4 * phases))
    result = ce.check_measurements(path, qubits=4, columns="degrees=phase")
    assert result.verdict == "undecided" and "phases in radians" in result.notices[1]


def leaning(agreement, lean):
    """A Bell state's counts in XX and ZZ, with marginals in XZ and ZX that fit only reversed."""
    same = {"00": agreement, "11": agreement, "01": 5000 - agreement, "10": 5000 - agreement}
    up = {"00": 2500 + lean, "01": 2500 + lean, "10": 2500 - lean, "11": 2500 - lean}
    tilted = {"00": agreement + 2 * lean, "11": agreement - 2 * lean}
    mirrored = {outcome[::-1]: count for outcome, count in up.items()}
    return {"XX": same, "ZZ": same | tilted, "ZX": mirrored, "XZ": up}


def test_entanglement_that_both_bit_orders_show_stands():
    result = ce.check_counts(leaning(4700, 200))
    assert result.verdict == "entangled" and "reversed bit order" in result.notices[1]
    assert not ce.check_counts(leaning(4700, 200), reverse_outcomes=True).misfit


def misordered(rng):
    """A slightly uneven pair on the qubits 1 and 2 of three, with outcomes written backwards."""
    state = np.kron(np.eye(2) / 2, ref.noisy(np.sqrt([0.53, 0, 0, 0.47]), 0.05))
    counts = ref.counts(rng, state, ["ZZZ", "XXX", "ZYX"], 200_000)
    return {s: {outcome[::-1]: n for outcome, n in tally.items()} for s, tally in counts.items()}


def test_entanglement_that_only_the_misfitting_order_shows_is_withheld(rng):
    counts = misordered(rng)
    result = ce.check_counts(counts, parties=(0, 1))
    assert result.verdict == "undecided" and "look entangled as read" in result.reason
    assert "reverse_outcomes" in result.notices[1] and result.finished
    assert ce.verify(result.certificate, data=counts) == result.certificate.claim
    assert ce.check_counts(counts, parties=(1, 2), reverse_outcomes=True).verdict == "entangled"


def test_a_map_keeps_only_the_edges_that_both_orders_show(rng):
    counts = misordered(rng)
    links = ce.entanglement_map(counts)
    assert links.edges == () and "were left out" in links.notices[-1]
    assert ce.verify(links.certificate) == links.certificate.claim
    assert ce.entanglement_map(counts, reverse_outcomes=True).edges == ((1, 2),)


def test_a_verdict_waits_for_the_other_reading(rng, own_time, monkeypatch):
    def late(*arguments, **keywords):
        own_time.monotonic = lambda: 1e9
        return data_set(*arguments, **keywords)

    monkeypatch.setattr("convexent.measured.doubts.data_set", late)
    result = ce.check_counts(misordered(rng), parties=(0, 1))
    assert result.verdict == "undecided" and "time ran out" in result.reason and not result.finished


def test_a_fragile_verdict_says_so():
    barely = {"XX": 0.52, "ZZ": 0.52}
    assert "measurement_error" in ce.check_expectations(barely, 0.001).notices[0]
    assert not ce.check_expectations(barely, 0.001, measurement_error=0.001).notices
    assert not ce.check_expectations({"XX": 0.6, "ZZ": 0.6}, 0.001).notices
    assert "measurement_error" in ce.entanglement_map({"XZ": 0.52, "ZX": 0.52}, 0.001).notices[0]


def numpy_scalars(value, path="result"):
    if isinstance(value, np.generic):
        yield path
    elif is_dataclass(value):
        for field in fields(value):
            yield from numpy_scalars(getattr(value, field.name), f"{path}.{field.name}")
    elif isinstance(value, tuple | list | dict):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numpy_scalars(item, f"{path}[{key}]")


def test_scans_with_drift_give_plain_answers(tmp_path, rng):
    phases = np.arange(32) * np.pi / 16
    for contrast in np.linspace(0.44, 0.56, 13):
        drift = 0.03 * np.cos(phases) + 0.005 * rng.standard_normal(32)
        path = scan(tmp_path, phases, contrast * np.cos(8 * phases) + drift, 0.005)
        result = ce.check_measurements(path, 2, qubits=8)
        assert result.misfit and (contrast > 0.5 or result.verdict == "undecided")
        assert not list(numpy_scalars(result))
