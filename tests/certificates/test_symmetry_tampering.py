"""A false symmetry never verifies, and no map makes a bound untrue."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.state_records import (
    Average,
    Charge,
    ExtensionCap,
    LocalMap,
    MappedCap,
    PowerCap,
    SpectralCap,
)
from convexent.certificates.states.caps import partition_bounds
from convexent.certificates.states.local_maps import averaged, mapped
from tests import reference as ref
from tests.certificates.files import accepted_by_both, refused_by_both

QUBITS = (2, 2, 2)
FIRST = ((0,), (1, 2))


def floats(exact):
    return sum(digit * 2.0 ** (20 * (exact.low + i)) for i, digit in enumerate(exact.digits))


def saved(certificate, tmp_path, **changes):
    replace(certificate, **changes).save(path := tmp_path / "proof.npz")
    return path


def with_caps(certificate, *caps):
    return (replace(certificate.evidence[0], caps=caps),)


def test_a_cap_on_one_cut_does_not_spread_by_a_false_symmetry(tmp_path):
    # A Bell pair beside |0> is a product across 0,1|2, but has overlap 1/2 across 0|1,2.
    ket = np.kron(ref.BELL, [1, 0])
    honest = ce.product_radius(ket, QUBITS, 2).certificate
    inner = (SpectralCap(None, None, (FIRST,), (None,)),)
    claim = replace(honest.claim, lower=0.0, upper=0.6)
    for operator in (None, ket, ref.projector(ket)):
        cap = MappedCap(inner, operator, symmetries=((1, 2, 0),))
        refused_by_both(
            saved(honest, tmp_path, claim=claim, evidence=with_caps(honest, cap)), "symmetry"
        )
    # A symmetric operator in its place verifies as a rule, and then pays for the difference.
    cap = MappedCap(inner, ref.ghz(3), symmetries=((1, 2, 0),))
    refused_by_both(
        saved(honest, tmp_path, claim=claim, evidence=with_caps(honest, cap)), "proves only"
    )
    accepted_by_both(
        saved(honest, tmp_path, claim=replace(claim, upper=3.0), evidence=with_caps(honest, cap))
    )


def test_a_symmetry_that_fails_in_the_last_bit_is_refused():
    ket = ref.dicke(3, 1)
    ket[1] = np.nextafter(ket[1], 1)
    for cap in (MappedCap((), symmetries=((0, 2, 1),)), PowerCap(3, (), ())):
        with pytest.raises(ce.InvalidCertificate, match="symmetr"):
            list(partition_bounds(Operand.of(ket, QUBITS), cap))


@pytest.mark.parametrize(
    ("cap", "words"),
    [
        (MappedCap((), symmetries=((0, 0, 1),)), "permute"),
        (MappedCap((), shift=-1.0), "needs an operator"),
        (MappedCap((), np.eye(8), (np.eye(4), np.eye(2))), "does not fit"),
        (ExtensionCap(FIRST, (1, 1), (), (), (((1, 0, 2),),)), "keep the partition"),
        (ExtensionCap(((0,), (1,), (2,)), (2, 1, 1), (), (), (((1, 0, 2),),)), "keep the copies"),
        (ExtensionCap(FIRST, (1, 1), (), (), ((),)), "empty"),
        (PowerCap(3, (), ()), "for a ket"),
    ],
)
def test_malformed_caps(cap, words):
    with pytest.raises(ce.InvalidCertificate, match=words):
        list(partition_bounds(Operand.of(np.eye(8), QUBITS), cap))


def test_unequal_parties_cannot_be_swapped():
    with pytest.raises(ce.InvalidCertificate, match="equal parties"):
        averaged(
            Exact.of(np.eye(6)), Fraction(0), Average(stages=((LocalMap(order=(1, 0)),),)), (2, 3)
        )


def test_an_average_over_a_false_symmetry_is_far_from_the_state(tmp_path):
    # With the coherence of the Bell state dropped or permuted away, the ensemble no longer matches.
    state = ce.states.isotropic(5, 0.85)
    honest = ce.check(state).certificate
    piece = honest.evidence[0]
    accepted_by_both(saved(honest, tmp_path))
    dephased = replace(
        piece.average, charges=(Charge((tuple(range(5)), (0,) * 5)), *piece.average.charges)
    )
    for average in (None, dephased, replace(piece.average, stages=piece.average.stages[1:])):
        refused_by_both(saved(honest, tmp_path, evidence=(replace(piece, average=average),)))
    entangled = replace(honest.input, data=ce.states.isotropic(5, 0.8).data)
    refused_by_both(saved(honest, tmp_path, input=entangled))


@pytest.mark.parametrize("seed", range(5))
def test_maps_and_averages_agree_with_dense_matrices(seed):
    rng, dims = np.random.default_rng(seed), (2, 3, 2, 3)
    matrix, order = ref.hermitian(rng, 36), (2, 3, 0, 1)
    factors = tuple(ref.gaussian(rng, d, d) for d in dims)
    pauli = (np.array([[0, -1j], [1j, 0]]), np.roll(np.eye(3), 1, 0), np.eye(2), np.eye(3))

    def image(local, of):
        product = ref.kron(local.factors)
        return product @ ref.permuted(of, dims, local.order or range(4))[0] @ product.conj().T

    general, exact = LocalMap(factors, order), LocalMap(pauli, order)
    found, error = mapped(Exact.of(matrix), general, dims)
    assert np.allclose(floats(found), image(general, matrix)) and 0 < error < 1e-10
    levels = tuple(tuple(rng.integers(3, size=d).tolist()) for d in dims)
    sums = sum(np.ix_(*map(np.array, levels))).ravel() % 3
    expected = matrix * (sums[:, None] == sums)
    stages = ((exact, LocalMap(pauli)), (general, exact))
    for stage in stages:
        expected = sum(image(local, expected) for local in stage)
    found, error = averaged(
        Exact.of(matrix), Fraction(0), Average((Charge(levels, 3),), stages), dims
    )
    assert np.allclose(floats(found), expected) and error < 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_arbitrary_evidence_still_caps_every_product(seed):
    rng = np.random.default_rng(seed)
    symmetric = sum(
        np.round(64 * w) / 64 * ref.dicke(3, k).astype(bool) for k, w in enumerate(ref.ket(rng, 4))
    )
    frame = tuple(np.eye(2) + 0.1 * ref.gaussian(rng, 2, 2) for _ in QUBITS)
    ket = ref.kron(frame) @ symmetric + 0.01 * ref.ket(rng, 8)
    squares = ExtensionCap(
        ((0,), (1,), (2,)),
        (2, 2, 2),
        ((1, 0, 1),),
        (0.05 * ref.gaussian(rng, 48, 2),),
        (((0, 1, 2), (1, 2, 0)),),
    )
    for inner in (PowerCap(4, (2,), (0.05 * ref.gaussian(rng, 9, 2),)), squares):
        for data, shift in ((ket, 0.0), (ref.projector(ket) - 0.3 * np.eye(8), -0.3)):
            cap = MappedCap((inner,), symmetric, frame, shift)
            ((_, bound),) = partition_bounds(Operand.of(data, QUBITS), cap)
            assert ce.product_radius(data, QUBITS, max_level=0).lower <= bound
