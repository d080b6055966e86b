from fractions import Fraction

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.claims import Origin
from convexent.read.parties import reduced
from tests import reference as ref


def marginal(matrix, dims, kept):
    count = len(dims)
    columns = [count + party if party in kept else party for party in range(count)]
    out = [*kept, *(count + party for party in kept)]
    size = int(np.prod([dims[party] for party in kept]))
    return np.einsum(matrix.reshape(dims * 2), [*range(count), *columns], out).reshape(size, size)


@pytest.mark.parametrize("kept", [(0, 1), (3, 1), (2, 0, 3), (3, 2, 1, 0)])
@pytest.mark.parametrize("pure", [True, False])
def test_the_subject_is_the_marginal_in_the_order_given(rng, kept, pure):
    dims = (2, 3, 2, 2)
    ket = rng.standard_normal(48).view(complex)
    given = ket / np.linalg.norm(ket) if pure else ref.density(rng, 24, 3)
    subject = ce.purity_test(given, dims, parties=kept).certificate.input
    assert subject.dims == tuple(dims[party] for party in kept)
    expected = marginal(ce.State(given, dims).matrix, dims, kept)
    assert np.allclose(ce.State(subject.data, subject.dims).matrix, expected, rtol=0, atol=1e-15)


def test_a_marginal_is_rounded_only_once(rng):
    ket = rng.standard_normal(2**8) * 10.0 ** rng.integers(-9, 0, 2**8)
    rows = [[Fraction(x) for x in row] for row in ket.reshape(4, -1)]
    exact = [[float(sum(a * b for a, b in zip(x, y, strict=True))) for y in rows] for x in rows]
    assert reduced(ket, Origin((2,) * 8, ((0,), (1,)))).data.tolist() == exact


def test_two_of_eighteen_qubits():
    ket = np.zeros(2**18)
    ket[[2**k for k in range(18)]] = 18**-0.5
    result = ce.check(ket, (2,) * 18, parties=(17, 4))
    assert result.verdict == "entangled" and result.uncertainty < 1e-15
    assert ce.check(ref.ghz(18), (2,) * 18, parties=(17, 4)).verdict == "separable"


def test_a_group_of_parties_counts_as_one():
    pairs = np.kron(ref.BELL, ref.BELL)
    assert ce.check(pairs, (2,) * 4, parties=[(0, 1), (3, 2)]).verdict == "separable"
    across = ce.product_radius(pairs, (2,) * 4, parties=[(0, 2), (1, 3)])
    assert across.lower == pytest.approx(1 / 4) == across.upper


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_the_rounding_of_the_whole_is_allowed_for(rng, decimals):
    dims, tried = (2, 2, 2), 0
    for _ in range(6):
        ket = ref.product_ket(rng, dims)
        for whole in (ket, ref.projector(ket)):
            result = ce.ppt_test(whole.round(decimals), dims, parties=(2, 0))
            gap = result.certificate.input.data - marginal(ref.projector(ket), dims, (2, 0))
            assert np.abs(np.linalg.eigvalsh(gap)).sum() / 2 <= result.uncertainty
            tried += result.verdict != "entangled"
    assert tried == 12


def test_a_whole_that_is_no_state_is_refused_though_its_part_is_one():
    whole = np.kron(ref.projector(ref.BELL), np.diag([2, -1]))
    with pytest.raises(ce.InputError, match="not a state"):
        ce.check(whole, (2, 2, 2), parties=(0, 1))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"parties": (0,)}, "two or more"),
        ({"parties": 1}, "two or more"),
        ({"parties": ()}, "no party"),
        ({"parties": (0, 3)}, "from 0 to 2"),
        ({"parties": (0, -1)}, "from 0 to 2"),
        ({"parties": (0, 1.0)}, "whole numbers"),
        ({"parties": (True, False)}, "whole numbers"),
        ({"parties": (1, (2, 1))}, "party 1 twice"),
        ({"parties": "0,1"}, "sequence of numbers"),
        ({"parties": (0, 1), "m": 3}, "from 2 to 2"),
        ({"depth": 2, "m": 2}, "only one"),
        ({"depth": 0}, "depth"),
        ({"schmidt_rank": 2}, "two parties"),
    ],
)
def test_bad_choices_name_their_cause(options, words):
    with pytest.raises(ce.InputError, match=words):
        ce.check(ref.ghz(3), (2, 2, 2), **options)


def test_too_large_a_marginal_is_refused():
    with pytest.raises(ce.InputError, match="keep fewer"):
        ce.check(ref.ghz(14), (2,) * 14, parties=range(12))
