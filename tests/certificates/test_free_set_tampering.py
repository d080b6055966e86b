"""No change to a certificate on a free set, a noise, a witness or a subspace proves a falsehood."""

from contextlib import suppress
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic.operand import Operand
from convexent.certificates.checker import certify, certify_derived
from convexent.certificates.states.caps import radius_cap
from convexent.certificates.states.state_claims import StateChecker
from convexent.certificates.states.subspaces import Span, derive_subspace, in_scale
from convexent.hilbert.free_sets import FreeSet
from convexent.search.caps.extensions import radius_program
from convexent.search.caps.rank_cones import ReductionCone, SupportCone, WedgeCone
from convexent.solvers.backends import Backend
from convexent.solvers.program import Request
from tests import free_states as fs
from tests import reference as ref

PHI = fs.maximally_entangled(3)
UNEVEN = np.diag([0.8, 0.5, 0.11**0.5]).ravel()
ANTISYMMETRIC = np.eye(9) - fs.swap(3)
# Each analysis, and the true value that its bracket is about.
KNOWN = {
    "weights": (lambda: ce.product_radius(ref.projector(UNEVEN), (3, 3), schmidt_rank=2), 0.89),
    "rank": (lambda: ce.noise_threshold(PHI, (3, 3), schmidt_rank=2), 3 / 8),
    "depth": (lambda: ce.noise_threshold(ref.ghz(3), (2, 2, 2), depth=2), 4 / 7),
    "given": (lambda: ce.noise_threshold(ref.BELL, (2, 2), noise=np.eye(4) / 4), 2 / 3),
    "any": (lambda: ce.noise_threshold(UNEVEN, (3, 3), noise="any"), 1 - UNEVEN.sum() ** -2),
    "number": (lambda: ce.schmidt_number(ref.noisy(PHI, 0.5), (3, 3)), 2),
    "witness": (lambda: ce.check_witness(fs.swap(3), (3, 3)), 0),
    "span": (lambda: ce.check_subspace(ANTISYMMETRIC, (3, 3)), 0.5**0.5),
    "complement": (
        lambda: ce.check_subspace(np.eye(9) + fs.swap(3), (3, 3), complement=True),
        0.5**0.5,
    ),
}


@pytest.fixture(scope="module")
def certificates():
    return {name: analysis().certificate for name, (analysis, _) in KNOWN.items()}


def claiming(certificate, **changes):
    return replace(certificate, claim=replace(certificate.claim, **changes))


def variants(value, rng):
    """`value` with one array, number or list in it changed, in turn."""
    if isinstance(value, np.ndarray):
        yield from (0 * value, 0.9 * value, 1.1 * value, value[::-1], value[..., :1])
        yield value + 1e-3 * rng.normal(size=value.shape)
    elif isinstance(value, tuple):
        yield value[1:]
        for i, item in enumerate(value):
            yield from ((*value[:i], new, *value[i + 1 :]) for new in variants(item, rng))
    elif is_dataclass(value):
        for field in fields(value):
            changed = variants(getattr(value, field.name), rng)
            yield from (replace(value, **{field.name: new}) for new in changed)
    elif type(value) in (int, float):
        yield from (value + 1, value - 1 if type(value) is int else value * 0.9)


def strongest_claim(certificate, evidence):
    claim, subject = certificate.claim, certificate.input
    free = FreeSet.of(subject.dims, None, claim.depth, claim.schmidt_rank)
    if isinstance(subject, Span):
        return certify_derived(subject, derive_subspace(subject, free, evidence), *evidence).claim
    return certify(StateChecker(subject, free), claim.kind, *evidence).claim


@pytest.mark.parametrize("name", KNOWN)
def test_a_saved_certificate_gives_its_claim_and_no_more(certificates, name, tmp_path):
    certificate, claim = certificates[name], certificates[name].claim
    certificate.save(tmp_path / "proof")
    assert ce.verify(tmp_path / "proof") == claim
    assert claim.lower - 1e-12 <= KNOWN[name][1] <= claim.upper + 1e-12
    for change in {"lower": np.nextafter(claim.lower, 9)}, {"upper": np.nextafter(claim.upper, -9)}:
        with pytest.raises(ce.InvalidCertificate, match="proves only"):
            ce.verify(claiming(certificate, **change))


@pytest.mark.parametrize("name", KNOWN)
def test_no_altered_evidence_proves_a_false_bracket(certificates, name, rng):
    certificate, truth, derived = certificates[name], KNOWN[name][1], 0
    # The threshold for a given noise is that of coming within 1e-8.
    room = 1e-7 if name == "given" else 1e-12
    for evidence in variants(certificate.evidence, rng):
        with suppress(ce.InvalidCertificate, ValueError, IndexError):
            claim = strongest_claim(certificate, evidence)
            assert claim.lower - 1e-12 <= truth <= claim.upper + room
            derived += 1
    assert derived > 3


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("weights", {"schmidt_rank": 3}),
        ("weights", {"schmidt_rank": 1}),
        ("rank", {"schmidt_rank": None}),
        ("rank", {"schmidt_rank": 3}),
        ("rank", {"depth": 1}),
        ("depth", {"depth": 1, "m": 3}),
        ("depth", {"depth": 3, "m": 1}),
        ("depth", {"m": 3}),
        ("any", {"schmidt_rank": 2}),
        ("any", {"kind": "threshold"}),
        ("given", {"kind": "threshold"}),
        ("rank", {"kind": "threshold_given_noise"}),
        ("number", {"schmidt_rank": 2}),
        ("number", {"kind": "entanglement_depth"}),
        ("witness", {"schmidt_rank": 2}),
        ("witness", {"verdict": "invalid"}),
        ("span", {"schmidt_rank": 2}),
        ("span", {"verdict": "separable"}),
        ("span", {"exact": True}),
    ],
)
def test_a_claim_cannot_be_moved_to_another_question(certificates, name, change):
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(claiming(certificates[name], **change))


def test_a_claim_within_the_margin_cannot_be_made_exact():
    results = [
        ce.check(ref.noisy(ref.BELL, 2 / 3 - 1e-9), (2, 2)),
        ce.noise_threshold(ref.BELL, (2, 2), noise=np.diag([0, 0.5, 0.5, 0])),
        ce.schmidt_number(np.diag([0.8, 0.6, 1e-9]).ravel(), (3, 3)),
    ]
    for result in results:
        with pytest.raises(ce.InvalidCertificate, match="exact"):
            ce.verify(claiming(result.certificate, exact=True))


def test_the_input_cannot_be_swapped(certificates):
    given, span = certificates["given"], certificates["span"]
    dephasing = replace(given.input.noise, data=np.diag([0.5, 0, 0, 0.5]))
    with_product = in_scale(np.vstack([span.input.kets, np.eye(9)[0]]))
    (piece,) = span.evidence
    padded = (replace(piece, coefficients=np.pad(piece.coefficients, ((0, 1), (0, 0)))),)
    for forged in (
        replace(given, input=replace(given.input, noise=dephasing)),
        replace(given, input=replace(given.input, noise=None)),
        replace(span, input=replace(span.input, complement=True)),
        replace(span, input=replace(span.input, kets=with_product), evidence=padded),
    ):
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(forged)
    with pytest.raises(ce.InvalidCertificate):
        ce.verify(span, np.eye(9) + fs.swap(3))


@pytest.mark.parametrize("kind", [ReductionCone, SupportCone, WedgeCone])
@pytest.mark.parametrize(("dims", "side"), [((3, 4), 0), ((4, 3), 1)])
def test_each_cap_on_a_rank_is_tight_as_found_and_true_when_altered(rng, kind, dims, side):
    operator, free = ref.hermitian(rng, 12) / 10, FreeSet.of(dims, schmidt_rank=2)
    cone = kind(dims, 2, side, False)
    solution = Backend("scs").solve(radius_program(cone, operator), Request(60, 100))
    (found,) = cone.caps(operator, solution.y)
    vector = ce.product_radius(operator, dims, schmidt_rank=2, tol=0.5).vector
    assert fs.schmidt_coefficients(vector, dims)[2] < 1e-12
    attained, exact = np.vdot(vector, operator @ vector).real, Operand.of(operator, dims)
    assert radius_cap(exact, free, (found.evidence,)) == pytest.approx(found.bound, abs=1e-9)
    assert found.bound < attained + 0.05
    for cap in variants(found.evidence, rng):
        with suppress(ce.InvalidCertificate, ValueError):
            assert radius_cap(exact, free, (cap,)) >= attained - 1e-12
