"""What `verify` demands of a certificate about measured data, and what it says must be trusted."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from flint import ctx
from scipy.special import gammaln, xlogy
from scipy.stats import binom

import convexent as ce
from convexent.certificates.certificate import Certificate
from convexent.certificates.claims import Claim, Verdict
from convexent.certificates.data.count_claims import Game
from convexent.certificates.data.data_records import (
    BettingEvidence,
    ExpectationData,
    LinearEvidence,
    TenNumberData,
)
from convexent.certificates.data.significance import binomial_tail, rounded_p_value
from convexent.certificates.state_records import EigenvalueCap
from convexent.hilbert.free_sets import FreeSet
from tests import reference as ref

NINE = list(product("XYZ", repeat=2))
PAIR = FreeSet.of((2, 2))


@pytest.fixture(scope="module")
def counts():
    return ref.counts(np.random.default_rng(3), ref.noisy(ref.BELL, 0.2), NINE, 300)


@pytest.fixture(scope="module")
def counted(counts):
    return ce.check_counts(counts, measurement_error=0.05).certificate


def refused(certificate, words, **changes):
    with pytest.raises(ce.InvalidCertificate, match=words):
        ce.verify(replace(certificate, **changes))


def with_evidence(certificate, **changes):
    return replace(certificate, evidence=(replace(certificate.evidence[0], **changes),))


def test_the_bets_cannot_be_improved_after_the_fact(counted):
    shares = counted.evidence[0].shares
    refused(with_evidence(counted, allowance=0.06), "p_value|unsafe")
    refused(with_evidence(counted, allowance=-0.1), "negative")
    refused(with_evidence(counted, shares=(1.0,) * len(shares)), "exceed")
    refused(with_evidence(counted, shares=(1.0,)), "one share")
    refused(with_evidence(counted, step=1e-3), "undecided")
    refused(counted, "sceptic", claim=replace(counted.claim, sceptic_p_value=1e-300))
    refused(counted, "p_value|undecided", evidence=())


@pytest.mark.parametrize("state", [np.eye(4), np.eye(4)[:, :1], np.zeros((4, 1)), np.eye(3)])
def test_the_stored_state_must_fit(counted, state):
    refused(with_evidence(counted, state=state), "state")
    means = ce.check_expectations({"XX": 0.8, "ZZ": 0.8}, 0.01).certificate
    refused(with_evidence(means, state=state), "state")


def test_labels_must_match_their_effects(counted):
    data = counted.input
    swapped = tuple(setting.translate(str.maketrans("XZ", "ZX")) for setting in data.settings)
    refused(counted, "Pauli", input=replace(data, settings=swapped))
    refused(counted, "two different", input=replace(data, settings=("ZZ",) * 9))
    refused(counted, "does not fit dims", input=replace(data, settings=("ZZZ",) * 9))
    means = ce.check_expectations({"XX": 0.8, "ZZ": 0.8}).certificate
    refused(means, "Pauli", input=replace(means.input, names=("XX", "ZI")))
    refused(means, "Pauli", input=replace(means.input, names=("P(0,0 | XX)", "ZZ")))


def test_effects_must_be_positive(counted):
    stretched = tuple(
        tuple(1.5 * effect - 0.25 * np.eye(2) for effect in own) for own in counted.input.effects
    )
    labels = tuple(setting.lower() for setting in counted.input.settings)
    refused(counted, "positive", input=replace(counted.input, effects=stretched, settings=labels))


def test_a_redefined_pauli_is_renamed_and_must_be_trusted(counts):
    bases = {"X": ref.PAULI_BASES["Z"], "Z": ref.PAULI_BASES["X"]}
    claim = ce.verify(ce.check_counts(counts, bases=bases).certificate, data=counts)
    assert claim.verdict == "entangled" and any("X'" in line for line in claim.trusted)


def test_a_witness_that_rules_out_every_state_proves_nothing():
    # Party 0 gives 0 more often in ZZ than in ZX. Betting on that beats any state.
    skewed = {"ZZ": {"00": 6000, "10": 4000}, "ZX": {"00": 4000, "10": 6000}}
    data = ce.check_counts(skewed).certificate.input
    scores = (np.array([-1.0, -1, 1, 1]), np.array([1.0, 1, -1, -1]))
    bets = BettingEvidence(0, (np.zeros(4),) * 2, scores, (0.2,), (EigenvalueCap(None),))
    game = Game(data, bets)
    claim = Claim("counts", 2, None, None, Verdict.ENTANGLED, game.p_value(game.cap(PAIR), 0), 0.99)
    assert claim.p_value < 1e-100
    refused(Certificate(claim, data, (bets,)), "no state fits")


@pytest.mark.parametrize("impossible", [{"ZI": 1.001}, {"YY": 0.0}, {"XI": 0.7, "YI": 0.5}])
def test_values_that_no_state_has_are_refuted_without_a_stored_state(impossible):
    honest = ce.check_expectations({"XX": 0.9, "ZZ": 0.9}).certificate
    assert ce.verify(with_evidence(honest, state=None)).verdict == "entangled"
    values = {"XX": 0.9, "ZZ": 0.9} | impossible
    stack = np.array([ref.kron([ref.PAULI[p] for p in label]) for label in values], complex)
    numbers, (linear,) = np.array([*values.values()]), honest.evidence
    data = ExpectationData((2, 2), tuple(values), stack, numbers, 0 * numbers)
    coefficients = np.pad(linear.coefficients, (0, len(impossible)))
    evidence = LinearEvidence(coefficients, 0 * numbers, linear.caps)
    refused(Certificate(honest.claim, data, (evidence,)), "no state fits")


def test_a_confidence_of_one_half_never_verifies(counted):
    refused(counted, "undecided", claim=replace(counted.claim, confidence=0.5))


def test_the_ten_numbers_must_be_possible():
    honest = ce.ten_number_test(ce.ten_numbers(ref.BELL), errors=0).certificate
    # These are the numbers of correlations 1.1 times those of a Bell state.
    g, p = (1 - 1.21) / 8, (1 + 1.21) / 8
    for values in (
        [0.5] * 3 + [g, g] + [p] * 4 + [0.125],
        [0.5, 0.5, 1] + [0, 0] + [0.25] * 4 + [0.125],
    ):
        forged = TenNumberData(np.array(values), np.zeros(10))
        refused(honest, "between 0 and 1|negative eigenvalue", input=forged)


@pytest.mark.parametrize(("wins", "shots"), [(9, 10), (10, 10), (720, 1000), (6_670_000, 10**7)])
def test_the_binomial_tail_is_an_upper_bound_and_nearly_exact(wins, shots):
    with ctx.workprec(160):
        bound = rounded_p_value(binomial_tail(wins, shots, Fraction(2, 3)))
    assert 1 - 1e-9 <= bound / binom.sf(wins - 1, shots, 2 / 3) < 1.15


def test_the_sceptics_value_follows_its_formula(counted):
    data, (bets,) = counted.input, counted.evidence
    game, seen = Game(data, bets), np.array(data.counts)
    scale = np.array(game.shots)[:, None] / 300 * 2700 / game.total
    gains = scale * np.array(bets.scores) - float(game.cap(PAIR) + game.extra(bets.allowance))
    safe = [stake for stake in bets.stakes if 1 + stake * gains.min() > 0]
    capital = max((seen * np.log1p(stake * gains)).sum() for stake in safe)
    mixture = (gammaln(seen + 0.5) - gammaln(0.5)).sum() + 9 * (gammaln(2) - gammaln(302))
    expected = np.exp(xlogy(seen, seen / 300).sum() - mixture - capital)
    assert counted.claim.sceptic_p_value == pytest.approx(expected, rel=1e-5) and expected < 1e-3


def test_the_sceptics_value_withstands_scores_fitted_to_all_shots(rng):
    own, sceptic = [], []
    for _ in range(40):
        counts = ref.counts(rng, np.eye(4) / 4, NINE, 20)
        data = ce.check_counts(counts, time_limit=0).certificate.input
        # Only what the settings disagree on is scored, so that the witness vanishes.
        effects = np.array([np.kron(*own) for own in data.effects]).reshape(36, 16)
        seen = np.concatenate(data.counts) / 5 - 1
        scores = (seen - effects @ np.linalg.lstsq(effects, seen)[0]).real.round(6)
        stakes = (min(1, 0.9 / -scores.min()),)
        split = tuple(np.split(scores, 9))
        bets = BettingEvidence(0, (np.zeros(4),) * 9, split, stakes, (EigenvalueCap(None),))
        game = Game(data, bets)
        own.append(game.p_value(game.cap(PAIR), 0))
        sceptic.append(game.sceptic_p_value(game.cap(PAIR)))
    assert np.mean(np.array(own) <= 0.1) > 0.5 and np.mean(np.array(sceptic) <= 0.1) <= 0.1


def test_the_data_are_compared_as_they_were_read(counts, tmp_path):
    path = tmp_path / "counts.json"
    path.write_text(json.dumps({"a": counts, "b": counts | {"XX": counts["ZZ"]}}))
    certificate = ce.check_measurements(path, variable="a", qiskit_order=True).certificate
    assert any("qiskit_order" in line for line in ce.verify(certificate, data=path).trusted)
    for other in ({"variable": "b"}, {"qiskit_order": False}, {"reverse_outcomes": True}):
        with pytest.raises(ce.InvalidCertificate, match="other data"):
            ce.verify(certificate, data=path, **other)


def test_a_mapping_is_compared_on_its_labels_and_numbers(counts, counted):
    assert ce.verify(counted, data=dict(reversed(counts.items()))).verdict == "entangled"
    values, named = {"AA": 0.8, "F": 0.9}, {"A": ref.PAULI["X"], "F": ref.projector(ref.BELL)}
    means = ce.check_expectations(values, 0.01, observables=named).certificate
    assert ce.verify(means, data=values).verdict == "entangled"
    one_more = counts | {"XX": counts["XX"] | {"00": counts["XX"]["00"] + 1}}
    for certificate, other in (
        (counted, one_more),
        (counted, {s: own for s, own in counts.items() if s != "XY"}),
        (counted, values),
        (means, counts),
        (means, {"AA": 0.8}),
        (means, values | {"F": 0.91}),
        (means, values | {"ZZ": 0.0}),
        (means, {"AA": [0.8, 0.5], "F": [0.9, 0.5]}),
    ):
        with pytest.raises(ce.InvalidCertificate, match="other data"):
            ce.verify(certificate, data=other)


def test_reading_options_cannot_be_hidden(counted):
    padded = replace(counted.input, reading="{" + " " * 999 + '"shots": 1000000}')
    assert any("shots=" in line for line in ce.verify(replace(counted, input=padded)).trusted)
    refused(counted, "malformed", input=replace(counted.input, reading="[]"))
