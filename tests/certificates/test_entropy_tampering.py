"""Whatever evidence is offered for an entropy, the bracket that it earns is true."""

import math
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from functools import cache, partial

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic.logarithms import entropy, log2, log_slopes
from convexent.certificates.checker import derived_claim
from convexent.certificates.states.entropies import Decomposition, Marginal
from convexent.certificates.states.relative_entropy import Reference
from convexent.certificates.states.spectra import Spectrum
from tests import reference as ref
from tests.certificates.entropy_cases import ENTROPY_CASES
from tests.certificates.files import claiming
from tests.entropy_reference import holds


@cache
def made(name):
    return ENTROPY_CASES[name]().certificate


def arrays_changed(value, change):
    if isinstance(value, np.ndarray):
        return change(value)
    if isinstance(value, tuple):
        return tuple(arrays_changed(own, change) for own in value)
    if is_dataclass(value):
        return replace(value, **{n: arrays_changed(own, change) for n, own in vars(value).items()})
    return value


@pytest.mark.parametrize("name", ENTROPY_CASES)
def test_the_file_proves_its_claim_and_not_a_bit_more(name, tmp_path):
    certificate = made(name)
    certificate.save(tmp_path / "proof.npz")
    claim = ce.verify(tmp_path / "proof.npz")
    assert claim == certificate.claim
    for end, way in (("lower", 99), ("upper", -1)):
        with pytest.raises(ce.InvalidCertificate, match="proves only"):
            ce.verify(claiming(certificate, **{end: np.nextafter(getattr(claim, end), way)}))


def test_the_cases_use_every_field():
    used = set()

    def visit(value):
        if is_dataclass(value):
            for field in fields(value):
                own = getattr(value, field.name)
                if isinstance(own, np.ndarray) or own not in (None, (), field.default):
                    used.add((type(value), field.name))
                    visit(own)
        elif isinstance(value, tuple):
            for own in value:
                visit(own)

    visit(tuple(made(name).evidence for name in ENTROPY_CASES))
    records = Spectrum, Marginal, Reference, Decomposition
    assert {(record, field.name) for record in records for field in fields(record)} <= used


@pytest.mark.parametrize(
    "name",
    [
        *("entropy of a ket", "entropy, low rank", "entropy of a matrix", "relative 2x3"),
        *("relative of a long ket", "relative of W", "relative, rank", "formation, isotropic"),
    ],
)
def test_spoilt_evidence_never_excludes_the_true_value(rng, name):
    honest, accepted = made(name), 0

    def spoilt(share, array):
        size = 10.0 ** -rng.integers(1, 4)
        choices = [array * (1 + size), array * (1 - size), array[..., ::-1], array[..., :1]]
        choices.append(array * (1 + size * rng.normal(size=array.shape)))
        return choices[rng.integers(5)].round(12) if rng.random() < share else array

    for share in np.geomspace(0.02, 0.5, 30):
        evidence = arrays_changed(honest.evidence, partial(spoilt, share))
        try:
            claim = derived_claim(replace(honest, evidence=evidence))
        except ce.InvalidCertificate as error:
            assert "is not a state" not in str(error), "the two ends crossed"
            continue
        accepted += 1
        assert claim.lower <= honest.claim.upper and honest.claim.lower <= claim.upper
    assert accepted > 5


def with_piece(name, **changes):
    certificate = made(name)
    piece = replace(certificate.evidence[0], **changes)
    return replace(certificate, evidence=(piece, *certificate.evidence[1:]))


def reference():
    return made("relative 2x3").evidence[0]


def spectrum(**changes):
    return replace(made("entropy of a ket").evidence[0].spectrum, **changes)


@pytest.mark.parametrize(
    ("forge", "fault"),
    [
        (lambda: with_piece("entropy of a ket", alpha=2.0), "proves only"),
        (lambda: with_piece("entropy of a ket", alpha=0.0), "above zero"),
        (lambda: with_piece("entropy of a ket", parties=(2, 0)), "rising order"),
        (lambda: with_piece("entropy of a ket", parties=(0, 1, 2)), "some parties"),
        (lambda: with_piece("entropy of a ket", root=np.eye(12)), "its own root"),
        (lambda: with_piece("entropy of a ket", spectrum=spectrum(right=None)), "each side"),
        (lambda: with_piece("entropy of a ket", spectrum=spectrum(values=-np.ones(3))), "negative"),
        (lambda: with_piece("entropy of a ket", spectrum=spectrum(left=np.eye(4, 5))), "too many"),
        (lambda: with_piece("entropy of a matrix", parties=(0,)), "proves only"),
        (lambda: replace(made("entropy of a ket"), evidence=()), "one piece"),
        (lambda: claiming(made("entropy of a ket"), m=2), "no free set"),
        (lambda: with_piece("relative of a ket", alpha=0.5), "order 1"),
        (lambda: claiming(made("relative of a ket"), schmidt_rank=2), "proves only"),
        (lambda: claiming(made("relative of W"), m=2), "no evidence covers|proves only"),
        (lambda: claiming(made("relative, m=2 of 3"), m=3), "that the claim allows"),
        (lambda: claiming(made("relative, rank"), schmidt_rank=1), "more terms"),
        (lambda: with_piece("relative 2x3", floor=-1e-3), "floor is negative"),
        (lambda: with_piece("relative 2x3", weights=0 * reference().weights), "is zero"),
        (lambda: with_piece("relative 2x3", operator=None), "no operator"),
        (lambda: with_piece("relative 2x3", operator=reference().operator / 2), "proves only"),
        (lambda: claiming(made("relative 2x3"), kind="formation"), "from above"),
        (lambda: claiming(made("formation of a ket"), schmidt_rank=1), "no free set"),
        (
            lambda: replace(
                made("formation 2x3"), evidence=made("formation of two qubits").evidence
            ),
            "two qubits only",
        ),
    ],
)
def test_forgeries_are_refused(forge, fault):
    with pytest.raises(ce.InvalidCertificate, match=fault):
        ce.verify(forge())


@pytest.mark.parametrize("name", ["entropy of a matrix", "relative 2x3", "formation, isotropic"])
def test_evidence_does_not_serve_another_state(name):
    certificate = made(name)
    for change in ({"data": ref.noisy(certificate.input.data, 1e-3)}, {"uncertainty": 1e-6}):
        with pytest.raises(ce.InvalidCertificate, match="proves only"):
            ce.verify(replace(certificate, input=replace(certificate.input, **change)))


def test_a_cut_bounds_the_relative_entropy_only_where_the_free_set_allows():
    """A Bell pair beside a third qubit has an entropy across one cut, and none across another."""
    ket = np.kron(ref.BELL, [1, 0])
    pieces = tuple(
        ce.entanglement_entropy(ket, (2, 2, 2), cut).certificate.evidence[0] for cut in (0, 2)
    )
    for options, value in (({}, 1), ({"m": 2}, 0), ({"depth": 2}, 0)):
        honest = ce.relative_entropy_of_entanglement(ket, (2, 2, 2), **options).certificate
        assert holds(honest.claim, value) and holds(
            derived_claim(replace(honest, evidence=pieces)), value
        )


def test_repeated_evidence_is_metered():
    certificate = made("relative 2x3")
    with pytest.raises(ce.InvalidCertificate, match="too much work"):
        ce.verify(replace(certificate, evidence=certificate.evidence * 200), work_limit=0.3)


def test_logarithms_enclose_those_of_ball_arithmetic(rng):
    from flint import arb, ctx, fmpq

    def ball(value):
        return arb(fmpq(*Fraction(value).as_integer_ratio()))

    values = np.array([*10.0 ** rng.uniform(-14, 0, 4), 0.3, np.nextafter(0.3, 1)])
    shares = [Fraction(value) / sum(map(Fraction, values)) for value in values]
    before, ctx.prec = ctx.prec, 400
    try:
        for alpha in (1e-9, 0.5, 1 - 2**-53, 3, 1e9):
            true = sum(ball(p) ** ball(alpha) for p in shares).log() / (1 - ball(alpha))
            ends = [entropy([(p, 1) for p in shares], way, alpha) for way in (-1, 1)]
            assert ball(ends[0]) < true / arb(2).log() < ball(ends[1])
        for p in shares:
            assert ball(log2(p, -1)) < ball(p).log() / arb(2).log() < ball(log2(p, 1))
        for (i, j), slope in np.ndenumerate(log_slopes(values)):
            a, b = ball(values[i]), ball(values[j])
            true = 1 / a if i == j else (a.log() - b.log()) / (a - b)
            assert abs(ball(slope) / true - 1) < ball(2**-52)
    finally:
        ctx.prec = before
    assert log2(Fraction(1, 8), 1) == -3 and entropy([(Fraction(1, 4), 4)], 1, math.inf) > 2
