"""The negativity, against closed forms and an independent computation, and under tampering."""

import math
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from convexent import states
from convexent.certificates.states.measures import NegativeVectors, SchmidtFactors, TransposeSplit
from tests import reference as ref


def expected(matrix, dims, cut):
    tensor = matrix.reshape(dims * 2)
    for party in cut:
        tensor = tensor.swapaxes(party, party + len(dims))
    return (np.linalg.norm(tensor.reshape(matrix.shape), "nuc") - 1) / 2


@pytest.mark.parametrize(("d", "noise"), [(2, 0), (2, 0.3), (3, 0.5), (3, 0.9), (5, 0)])
def test_isotropic_states(d, noise):
    value = max(d * (1 - noise + noise / d**2) - 1, 0) / 2
    bracket = ce.negativity(states.isotropic(d, noise))
    assert bracket.lower - 1e-14 <= value <= bracket.upper + 1e-14 and bracket.width < 1e-10
    low, high = bracket.logarithmic
    assert low - 1e-14 <= math.log2(2 * value + 1) <= high + 1e-14 and 0 <= high - low < 1e-10
    assert 2**low <= (2 * bracket.lower + 1) * (1 + 1e-15)


@pytest.mark.parametrize("cut", [(0,), (2,), (2, 0), (1, 2)])
@pytest.mark.parametrize("pure", [True, False])
def test_any_cut_verifies_against_the_state_as_given(rng, cut, pure, tmp_path):
    dims = (2, 3, 2)
    given = ref.ket(rng, 12) if pure else ref.density(rng, 12, 3)
    bracket = ce.negativity(given, dims, cut)
    value = expected(ce.State(given, dims).matrix, dims, cut)
    assert bracket.lower == pytest.approx(value, abs=1e-10) == bracket.upper
    assert bracket.cut == tuple(sorted(cut)) and bracket.converged
    bracket.certificate.save(tmp_path / "n.npz")
    assert ce.verify(tmp_path / "n.npz", ce.State(given, dims)).lower == bracket.lower


def test_a_ket_too_long_for_a_matrix():
    assert ce.negativity(states.chain(14), cut=(1, 3)).lower == pytest.approx(1.5)
    pair = ce.negativity(states.w(14), cut=1, parties=(13, 2))
    assert pair.upper == pytest.approx((math.hypot(12, 2) - 12) / 28)


@pytest.mark.parametrize("dims", [(2, 2), (3, 4)])
def test_the_bracket_holds_for_every_state_within_the_uncertainty(rng, dims):
    size, u = math.prod(dims), 0.05
    for rank in (1, 2, size):
        state = ref.density(rng, size, rank)
        bracket = ce.negativity(state, dims, uncertainty=u)
        assert not bracket.converged and "uncertainty" in bracket.reason
        for other in (np.eye(size) / size, ref.density(rng, size, 1)):
            share = min(1, 2 * u / np.linalg.norm(other - state, "nuc"))
            nearby = state + share * (other - state)
            assert bracket.lower <= expected(nearby, dims, (0,)) <= bracket.upper


def test_without_time_the_bracket_is_wide_and_true():
    bracket = ce.negativity(states.isotropic(24, 0.5), time_limit=0)
    assert bracket.lower == 0 and bracket.upper > 5.51 and "time limit" in bracket.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cut": (0, 1, 2)}, "leave some"),
        ({"cut": ()}, "no party"),
        ({"cut": (3,)}, "from 0 to 2"),
        ({"cut": (1, 1)}, "twice"),
        ({"cut": "0"}, "sequence of numbers"),
        ({"cut": (2,), "parties": (0, 2)}, "from 0 to 1"),
        ({"depth": 2}, "takes no depth"),
        ({"m": 3}, "no form for m = 3; give cut"),
        ({"m": 2.0}, "no form for m = 2.0"),
        ({"m": 2, "cut": 0}, "cannot go with cut"),
        ({"m": 2, "schmidt_rank": 2}, "takes no schmidt_rank"),
    ],
)
def test_bad_cuts_are_refused(options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.negativity(states.ghz(3), **options)


def with_claim(certificate, **changes):
    return replace(certificate, claim=replace(certificate.claim, **changes))


@pytest.mark.parametrize("state", [states.random((2, 3), 1), states.random((3, 2), 2)])
def test_a_stronger_or_other_claim_never_verifies(state):
    certificate = ce.negativity(state).certificate
    claim = certificate.claim
    forged = [
        with_claim(certificate, lower=claim.lower + 1e-9),
        with_claim(certificate, upper=claim.upper - 1e-9),
        with_claim(certificate, schmidt_rank=1),
        with_claim(certificate, verdict=ce.Verdict.ENTANGLED),
        with_claim(certificate, kind="measure"),
        replace(certificate, evidence=()),
        replace(certificate, evidence=ce.check(state).certificate.evidence),
        replace(certificate, input=replace(certificate.input, uncertainty=1e-6)),
        replace(certificate, input=replace(certificate.input, dims=state.dims[::-1])),
        replace(certificate, input=replace(certificate.input, data=2 * state.data)),
    ]
    for fake in forged:
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(fake)


@pytest.mark.parametrize("pure", [True, False])
def test_no_evidence_proves_a_false_bracket(rng, pure):
    state = states.random((2, 3), 1 if pure else 2)
    value, honest = expected(state.matrix, (2, 3), (0,)), ce.negativity(state).certificate

    def spoilt(array):
        choices = [array * 3, array / 3, 0 * array, array[:, :1], np.hstack([array, array])]
        choices.append(array + 1e-3 * ref.gaussian(rng, *array.shape))
        return [*choices, array, array, array][rng.integers(9)].round(9)

    kinds = set()
    for _ in range(40):
        pieces = tuple(type(p)(*map(spoilt, vars(p).values())) for p in honest.evidence)
        kinds |= set(map(type, pieces))
        for lower, upper in ((value + 1e-9, 9.0), (0.0, value - 1e-9)):
            with pytest.raises(ce.InvalidCertificate):
                ce.verify(with_claim(replace(honest, evidence=pieces), lower=lower, upper=upper))
    assert kinds == ({SchmidtFactors} if pure else {NegativeVectors, TransposeSplit})


def test_an_upper_end_above_every_state_is_pointed_out(monkeypatch):
    state = states.ghz(5, noise=0.1)
    assert not ce.negativity(state).notices and not ce.negativity(states.ghz(5)).notices
    monkeypatch.setattr("convexent.search.costs.eigh", lambda size: 1e6)
    found = ce.negativity(state)
    assert found.upper > 0.5 and "no state has a negativity above 0.5 " in found.notices[0]
