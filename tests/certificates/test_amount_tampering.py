"""No change to a certificate of a concurrence or a genuine negativity proves a false claim."""

import subprocess
import sys
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.checker import derived_claim
from convexent.certificates.states import concurrence, genuine_negativity, nearby
from convexent.certificates.states.genuine_negativity import CutParts, GenuineWitness, KetCuts
from convexent.certificates.states.nearby import Portion, StateSplit
from tests import reference as ref
from tests.certificates.amount_cases import AMOUNT_CASES
from tests.certificates.files import claiming

each_case = pytest.mark.parametrize("name", AMOUNT_CASES)


@cache
def made(name):
    return AMOUNT_CASES[name]().certificate


def variants(value, change):
    """Copies of `value` in which one array has been changed."""
    if isinstance(value, np.ndarray):
        yield change(value)
    elif isinstance(value, tuple):
        for i, item in enumerate(value[:3]):
            yield from ((*value[:i], own, *value[i + 1 :]) for own in variants(item, change))
    elif is_dataclass(value):
        for name, item in vars(value).items():
            yield from (replace(value, **{name: own}) for own in variants(item, change))


def records(value):
    if is_dataclass(value):
        yield value
        value = tuple(vars(value).values())
    for item in value if isinstance(value, tuple) else ():
        yield from records(item)


def piece_of(certificate, record):
    return next(piece for piece in certificate.evidence if isinstance(piece, record))


def test_the_cases_fill_every_field():
    filled = {
        (type(record), name)
        for case in AMOUNT_CASES
        for record in records(made(case).evidence)
        for name, value in vars(record).items()
        if value is not None and (value.size if isinstance(value, np.ndarray) else value)
    }
    modules = (concurrence, genuine_negativity, nearby)
    classes = {own for module in modules for own in vars(module).values() if isinstance(own, type)}
    saved = {own for own in classes if own.__module__ in {module.__name__ for module in modules}}
    wanted = {(own, f.name) for own in saved - {nearby.ProvenPortion} for f in fields(own)}
    assert len(wanted) > 20 and wanted <= filled


@each_case
def test_the_claim_survives_a_file_and_no_stronger_one_does(name, tmp_path):
    certificate = made(name)
    claim, subject = certificate.claim, certificate.input
    certificate.save(tmp_path / "proof.npz")
    assert ce.verify(tmp_path / "proof.npz") == claim
    forged = [
        claiming(certificate, lower=np.nextafter(claim.lower, 9)),
        claiming(certificate, upper=np.nextafter(claim.upper, -9)),
        claiming(certificate, m=len(claim.dims) + 1 - (len(claim.dims) > 2)),
        claiming(certificate, depth=1),
        claiming(certificate, verdict=ce.Verdict.ENTANGLED),
        claiming(certificate, kind="negativity"),
        replace(certificate, evidence=()),
        replace(certificate, input=replace(subject, uncertainty=subject.uncertainty + 0.01)),
        replace(certificate, input=replace(subject, data=2 * subject.data)),
    ]
    for fake in forged:
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(fake)


@each_case
def test_no_altered_array_carries_an_end_past_the_other(name, rng):
    certificate = made(name)
    changes = [
        lambda a: 0 * a,
        lambda a: 1.5 * a,
        lambda a: a / 2,
        lambda a: a[::-1],
        lambda a: a[:-1],
        lambda a: a[:, :1],
        lambda a: np.hstack([a, a]),
        lambda a: (a + 1e-2 * ref.gaussian(rng, *a.shape)).round(6),
    ]
    honest, accepted = certificate.claim, 0
    for piece in certificate.evidence:
        splits = tuple(own for own in certificate.evidence if isinstance(own, StateSplit))
        others = certificate.evidence if isinstance(piece, StateSplit) else splits
        altered = [own for change in changes for own in variants(piece, change)]
        for i in rng.permutation(len(altered))[:24]:
            evidence = (altered[i], *(own for own in others if own is not piece))
            try:
                claim = derived_claim(replace(certificate, evidence=evidence))
            except ce.InvalidCertificate as error:
                assert "not a state" not in str(error)
                continue
            accepted += 1
            assert claim.lower <= honest.upper and claim.upper >= honest.lower
    assert accepted > 5


def test_every_cut_must_be_covered_once():
    mixed, pure = made("genuine negativity, rank 2"), made("genuine negativity of a ket")
    witness, kets = piece_of(mixed, GenuineWitness), piece_of(pure, KetCuts)
    lists = {name: getattr(witness, name) for name in ("cuts", "factors", "slacks")}
    whole = ((0, 1, 2),), *witness.cuts[1:]
    for certificate, piece, words in [
        (mixed, replace(witness, **{n: own[1:] for n, own in lists.items()}), "leaves out a cut"),
        (mixed, replace(witness, **{n: own[:1] * 3 for n, own in lists.items()}), "twice"),
        (mixed, replace(witness, factors=witness.factors[1:]), "malformed"),
        (mixed, replace(witness, cuts=whole), "not one"),
        (mixed, replace(piece_of(mixed, CutParts), cuts=whole), "not one"),
        (mixed, kets, "needs one ket"),
        (pure, replace(kets, leading=kets.leading[1:]), "leaves out a cut"),
        (pure, replace(kets, leading=kets.leading[:1] * 7), "twice"),
    ]:
        with pytest.raises(ce.InvalidCertificate, match=words):
            ce.verify(replace(certificate, evidence=(piece,)))


def test_a_root_that_is_not_below_every_nearby_state_proves_nothing():
    certificate = made("concurrence, uncertain")
    assert piece_of(certificate, Portion).steering is None
    vaguer = replace(certificate, input=replace(certificate.input, uncertainty=1.1e-3))
    assert certificate.claim.upper < 0.9 and derived_claim(vaguer).upper == 1


def test_a_negative_eigenvalue_cannot_be_hidden():
    """The concurrence of the nearest state is 1/2, and of one 1e-10 from that, 1e-5 less."""
    matrix = ref.projector(ref.BELL) / 2 + np.diag([0, 0.5 + 9e-11, -9e-11, 0])
    found = ce.concurrence(matrix, (2, 2))
    assert found.certificate.input.given is None and found.lower <= 0.5 - 9e-11 <= found.upper
    split = piece_of(found.certificate, StateSplit)
    others = tuple(piece for piece in found.certificate.evidence if piece is not split)
    hiding = replace(split, negative=split.negative[:, :0])
    assert derived_claim(replace(found.certificate, evidence=(hiding, *others))).lower < found.lower


def test_the_floor_of_a_witness_holds_for_other_states(rng):
    witness = piece_of(made("genuine negativity, symmetric"), GenuineWitness)
    floors = []
    for piece in (witness, replace(witness, operator=witness.operator - 0.1 * np.eye(8))):
        operator, shift, scale = genuine_negativity.witness_floor(piece, (2, 2, 2))
        assert isinstance(shift, Fraction) and isinstance(scale, Fraction)
        for size in (0, 0.03, 0.1, 1):
            ket = ref.dicke(3, 1) + size * ref.gaussian(rng, 8)
            ket /= np.linalg.norm(ket)
            floors.append((-np.vdot(ket, operator.rounded @ ket).real - shift) / scale)
            assert floors[-1] <= ce.negativity(ket, (2, 2, 2), m=2).upper
    assert floors[0] > 0.35 and floors[4] == pytest.approx(floors[0], abs=1e-9)


@pytest.mark.parametrize("name", ["concurrence of a ket", "genuine negativity, rank 2"])
def test_the_work_is_metered(name):
    certificate = made(name)
    with pytest.raises(ce.InvalidCertificate, match="too much work"):
        ce.verify(replace(certificate, evidence=certificate.evidence * 500), work_limit=0.3)


def test_neither_claim_loads_flint():
    code = (
        "import sys, convexent as ce;"
        "ce.verify(ce.concurrence('bell:noise=0.1').certificate);"
        "ce.verify(ce.negativity('ghz:parties=3,noise=0.1', m=2).certificate);"
        "assert 'flint' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
