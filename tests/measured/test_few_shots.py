"""Independent means, means of shots, Poisson counts, and product settings without matrices."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, chi2, norm

import convexent as ce
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.data.data_records import CountData
from convexent.measured.dense.effects import ProductEffects
from convexent.measured.dense.records import joint_effects
from tests import reference as ref
from tests.measured.amounts.samples import (
    JAMES,
    counts_of,
    from_text,
    projector_text,
    scan_text,
    two_bases,
)

BELL_MEANS, SUM = {"XX": 0.44, "YY": -0.42, "ZZ": 0.4}, "XX-YY+ZZ"


def test_independent_errors_add_in_quadrature():
    linear, squared = (
        ce.check_expectations(BELL_MEANS, 0.05, witness=SUM, independent=own)
        for own in (False, True)
    )
    assert linear.p_value == pytest.approx(norm.sf(0.26 / 0.15), rel=1e-3)
    assert squared.p_value == pytest.approx(norm.sf(0.26 / 0.05 / 3**0.5), rel=1e-3)
    assert (linear.verdict, squared.verdict) == ("undecided", "entangled")
    assert "independent" in squared.assumptions[1]


def test_a_witness_that_independent_means_chose_pays_for_the_choice():
    result = ce.check_expectations(BELL_MEANS, 0.03, independent=True)
    z = 0.26 / 0.03 / 3**0.5
    assert result.p_value == pytest.approx(3 * chi2.sf(z**2, 3), rel=0.02)


def test_means_of_shots_get_the_binomial_test():
    result = ce.check_expectations(BELL_MEANS, shots=300, witness=SUM)
    assert result.p_value == pytest.approx(binom.sf(216 + 213 + 210 - 1, 900, 2 / 3), rel=1e-3)
    assert "plain mean of 300" in result.assumptions[1]


@pytest.mark.parametrize(
    ("values", "options", "is_exact"),
    [
        (BELL_MEANS, {}, True),
        (BELL_MEANS | {"ZI": 0.0}, {}, False),
        (BELL_MEANS | {"ZI": 0.0}, {"independent": True}, True),
        (BELL_MEANS | {"II": 1.0}, {}, True),
        ({"XX": 1.01, "ZZ": 0.9}, {}, False),
        (BELL_MEANS, {"errors": 0.2}, False),
        (BELL_MEANS, {"errors": 0.01, "repeats": 5}, False),
        ({"AA": 0.5}, {"observables": {"A": np.diag([1, 0, -1])}}, False),
        ({"AA": 0.5, "ZZ": 0.5}, {"observables": {"A": -ref.PAULI["Z"]}}, False),
    ],
)
def test_the_exact_test_needs_plain_means_of_their_own_shots(values, options, is_exact):
    record = ce.check_expectations(values, shots=100, **options).certificate.input
    assert record.shots == 100 * is_exact


def test_verify_does_not_grant_a_premise_that_the_reader_denies(saved):
    path = saved({label: [value, 0.03] for label, value in BELL_MEANS.items()})
    certificate = ce.check(path, independent=True).certificate
    assert ce.verify(certificate, data=path).verdict == "entangled"
    silent = replace(certificate, input=replace(certificate.input, reading=""))
    for call in (
        lambda: ce.verify(certificate, data=path, independent=False),
        lambda: ce.verify(silent, data=path),
    ):
        with pytest.raises(ce.InvalidCertificate, match="independent"):
            call()


def rejected(results, confidence=0.8):
    return np.mean([result.p_value <= 1 - confidence for result in results])


@pytest.mark.parametrize("witness", [None, SUM])
@pytest.mark.parametrize("exact", [False, True])
def test_means_on_the_boundary_raise_few_alarms(rng, witness, exact):
    results = []
    for _ in range(40):
        values = 2 * rng.binomial(90, [2 / 3, 1 / 3, 2 / 3]) / 90 - 1
        options = {"shots": 90} if exact else {"errors": (8 / 9 / 90) ** 0.5, "independent": True}
        means = dict(zip(BELL_MEANS, values, strict=True))
        results.append(ce.check_expectations(means, witness=witness, **options))
    assert rejected(results) <= 0.3


@pytest.mark.parametrize(("contrast", "detected"), [(0.5, False), (0.62, True)])
@pytest.mark.parametrize("errors", [False, True])
def test_a_scan_of_a_hundred_shots(contrast, detected, errors):
    options = {"m": 2, "qubits": 8, "shots": None if errors else 100}
    texts = (scan_text(8, contrast, seed, 100, 48, errors=errors, seed=seed) for seed in range(12))
    results = [from_text(text, ce.check, **options) for text in texts]
    assert rejected(results, 0.99) > 0.9 if detected else rejected(results) <= 0.25


@pytest.mark.parametrize("witness", [None, "bell"])
@pytest.mark.parametrize(("column", "rate"), [("count", 2000), ("rate", 5000)])
def test_sixteen_projectors(witness, column, rate):
    def results(noise, runs):
        texts = (projector_text(ref.noisy(ref.BELL, noise), JAMES, rate, column, s) for s in runs)
        return [from_text(text, ce.check, witness=witness) for text in texts]

    assert rejected(results(0.4, range(8)), 0.99) >= 7 / 8
    assert rejected(results(2 / 3, range(25))) <= 0.3


def test_poisson_counts_are_weighed_by_their_times(saved):
    lines = projector_text(ref.noisy(ref.BELL, 0.2), JAMES, 10**5).split("\n")[1:]
    times = np.arange(16) % 3 + 1
    rows = [f"{line[:2]},{int(line[3:]) * t},{t}" for line, t in zip(lines, times, strict=True)]
    path = saved("\n".join(["projector,count,seconds", *rows]))
    result = ce.check(path, witness="bell")
    assert result.witness_value == pytest.approx(0.85, abs=0.02)
    assert ce.local_measurements(result).value == pytest.approx(result.witness_value)
    assert ce.verify(result.certificate, data=path).verdict == "entangled"


@pytest.mark.parametrize("seed", range(6))
def test_sums_one_party_at_a_time_equal_those_of_the_matrices(seed):
    rng, dims = np.random.default_rng(seed), [(2, 3, 2), (6, 7), (2,) * 4][seed % 3]

    def measurement(d):
        kets = np.linalg.qr(rng.normal(size=(d, d, 2)) @ [1, 1j])[0]
        return np.einsum("oi,oj->oij", kets, kets.conj())

    pools = [
        [measurement(d) for _ in range(1 + 4 * (seed % 2))] + [np.eye(d)[None]] * (seed != 4)
        for d in dims
    ]
    effects = tuple(
        tuple(pool[rng.integers(len(pool))] for pool in pools) for _ in range(2 + 30 * (seed % 2))
    )
    counts = tuple(np.zeros(np.prod([len(own) for own in setting])) for setting in effects)
    data = CountData(dims, ("s",) * len(effects), effects, counts)
    stack, local = joint_effects(data), ProductEffects(data)
    values, root = rng.normal(size=len(stack)), rng.normal(size=(local.size, 2, 2)) @ [1, 1j]
    summed = np.tensordot(values, stack, 1)
    assert np.allclose(local.summed(values), summed)
    assert np.allclose(sum(g.exactly_summed(Exact.of(values)).rounded for g in local.grids), summed)
    assert np.allclose(
        local.means_of_root(root), np.einsum("ia,oij,ja->o", root.conj(), stack, root)
    )
    assert np.allclose(local.pull(values, root), summed @ root)


@pytest.mark.parametrize("witness", [None, ref.dicke(6, 1)])
def test_tomography_of_six_qubits(witness, tmp_path):
    counts = counts_of(ref.dicke(6, 1), 0.05, 100)
    result = ce.check_counts(counts, 2, witness=witness)
    assert result.verdict == "entangled" and result.misfit == 0
    result.certificate.save(tmp_path / "c.npz")
    assert ce.verify(tmp_path / "c.npz", data=counts).verdict == "entangled"
    if witness is not None:
        assert result.witness_cap == pytest.approx(5 / 6, abs=0.01)
        assert 0.9 < result.fidelity.lower < 0.95 + 0.05 / 64 < result.fidelity.upper


def test_a_shadow_that_misses_some_settings(rng):
    settings = ["".join(own) for own in product("XYZ", repeat=6) if rng.random() < 0.97]
    found = ce.fidelity(counts_of(ref.dicke(6, 1), 0.1, 40, settings), ref.dicke(6, 1))
    assert 0.8 < found.lower < 0.9 + 0.1 / 64 < found.upper


def test_a_biseparable_state_of_six_qubits_stays_undecided():
    counts = counts_of(np.kron(ref.dicke(5, 1), [1, 0]), 0, 100)
    assert ce.check_counts(counts, 2, witness=ref.dicke(6, 1)).p_value > 0.05


@pytest.mark.parametrize(("rank", "verdict"), [(10, "entangled"), (11, "undecided")])
def test_two_bases_of_seventeen_levels(rank, verdict):
    # The two chances of agreeing add up to 1 + 10.6/17.
    counts = two_bases(17, 0.2, 50_000)
    assert ce.check_counts(counts, dims=(17, 17), schmidt_rank=rank).verdict == verdict
