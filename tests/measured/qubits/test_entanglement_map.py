"""The map of links: its edges, its confidence, its report and its command."""

import json
from itertools import combinations

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import binom, norm

import convexent as ce
from convexent.cli import main
from tests.measured.qubits.simulation import (
    chain,
    ghz_counts,
    graph_counts,
    graph_generators,
    grid,
    ring,
    tally,
)

CUT = [edge for edge in chain(50) if edge[0] != 24]


def test_a_cut_chain_has_two_halves(rng):
    result = ce.entanglement_map(graph_counts(50, CUT, 1000, 0.003, rng))
    assert result.edges == tuple(CUT) == ce.verify(result.certificate).edges
    assert result.components == (tuple(range(25)), tuple(range(25, 50)))
    assert "less than genuine entanglement" in str(result) and "25 to 49" in str(result)


def test_edges_survive_noise_that_genuine_entanglement_does_not(rng):
    counts = graph_counts(20, grid(4, 5), 1000, 0.025, rng)
    assert ce.entanglement_map(counts).edges == tuple(grid(4, 5))
    assert ce.check_counts(counts, 2).verdict == "undecided"


def test_ghz_states_side_by_side(rng):
    result = ce.entanglement_map(ghz_counts((7, 5), 300, 0.005, rng))
    assert result.components == (tuple(range(7)), tuple(range(7, 12)))


def test_the_confidence_holds_for_all_edges_together(rng):
    """A product state on every edge's floor: each second generator is +1 and the others random."""
    generators, alarms = graph_generators(12, chain(12)), 0
    for _ in range(12):
        counts = {"XZ" * 6: {"0" * 12: 50}, "ZX" * 6: tally(rng.integers(2, size=(50, 12)))}
        alarms += bool(ce.entanglement_map(counts, confidence=0.9, witness=generators).edges)
    assert alarms <= binom.isf(1e-3, 12, 0.1)


def test_an_edge_of_means_needs_both_to_clear_their_bands():
    generators, reach = graph_generators(10, ring(10)), norm.isf(0.01 / 20)
    for shift, edges in (1e-4, 10), (-1e-4, 0):
        means = dict.fromkeys(generators, 0.5 + 0.05 * reach + shift)
        assert len(ce.entanglement_map(means, 0.05).edges) == edges


def test_products_of_generators_test_edges_but_add_none():
    n = 8
    means = dict.fromkeys(graph_generators(n, ring(n)), 0.9)
    means |= {"".join(np.roll(list("ZYYZIIII"), shift)): 0.85 for shift in range(n)}
    assert ce.entanglement_map(means, 0.01).edges == tuple(sorted(ring(n)))


def test_pair_correlations_that_do_not_commute():
    means = {
        "".join(letter if q in pair else "I" for q in range(6)): -0.8 * (pair in [(0, 4), (1, 2)])
        for pair in combinations(range(6), 2)
        for letter in "XYZ"
    }
    result = ce.entanglement_map(means, 0.01)
    assert result.edges == ((0, 4), (1, 2)) and result.components[2:] == ((3,), (5,))


def test_a_misfit_counts_only_on_its_own_marginal():
    generators = graph_generators(10, chain(10))
    result = ce.entanglement_map(dict.fromkeys(generators, 0.6) | {generators[0]: 1.5}, 0.001)
    assert result.edges == tuple(chain(10)[2:]) and result.misfit == pytest.approx(0.25, abs=0.01)


def test_options():
    generators = graph_generators(10, chain(10))
    means = dict.fromkeys(generators, 0.0) | dict.fromkeys(generators[1:4], 0.9)
    assert ce.entanglement_map(means, 0.01, qiskit_order=True).edges == ((6, 7), (7, 8))
    kept = ce.entanglement_map(means, 0.01, parties=range(1, 9))
    assert kept.edges == ((2, 3),) and ce.verify(kept.certificate).edges == ((1, 2),)
    estimate = ce.entanglement_map(means)
    assert len(estimate.edges) == 2 and "point estimate" in str(estimate)
    assert estimate.tolerated_error == pytest.approx(0.2, abs=1e-6)
    assert ce.entanglement_map(means, shots=500).confidence == 0.99
    for options in {"confidence": 0.9}, {"errors": 0.01, "confidence": 0.5}, {"time_limit": 0}:
        result = ce.entanglement_map(means, **options)
        assert result.edges == () and result.notices
    assert ce.entanglement_map(means, measurement_error=0.21).edges == ()
    with pytest.raises(ce.InputError, match="merge"):
        ce.entanglement_map(means, parties=[(0, 1), 2, 3])


def test_the_command_and_the_picture(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    edges = [*ring(6), (6, 7), (7, 8)]
    (tmp_path / "counts.json").write_text(json.dumps(graph_counts(10, edges, 300, 0.01, rng)))
    words = ["map", "counts.json", "--json", "--certificate", "map.npz", "--plot", "map.svg"]
    record = json.loads(CliRunner().invoke(main, words).stdout)
    assert record["edges"] == sorted(map(list, edges)) and record["components"][-1] == [9]
    assert len(ce.verify("map.npz", data="counts.json").edges) == 8
    assert "<svg" in (tmp_path / "map.svg").read_text()
    (axes,) = ce.entanglement_map("counts.json").figure().axes
    assert sorted(int(text.get_text()) for text in axes.texts) == list(range(10))
    assert sum(len(line.get_xdata()) for line in axes.lines) == 3 * len(edges)
    (tmp_path / "scan.csv").write_text("phase,parity\n0,1\n0.4,-1\n0.8,1\n")
    refused = CliRunner().invoke(main, ["map", "scan.csv", "--qubits", "8"])
    assert refused.exit_code == 2 and "convexent check" in refused.output
