"""Honest certificates about many qubits verify, and none survives a change that would mislead."""

from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.many_qubits.qubit_records import LinkWitness, ParityCheck, QubitMeans
from tests.measured.qubits.samples import sample_certificates


def claim(**changes):
    return lambda c: replace(c, claim=replace(c.claim, **changes))


def data(**changes):
    def change(c):
        return replace(
            c, input=replace(c.input, **{k: f(getattr(c.input, k)) for k, f in changes.items()})
        )

    return change


def evidence(**changes):
    def change(c):
        (old,) = c.evidence
        return replace(
            c, evidence=(replace(old, **{k: f(getattr(old, k)) for k, f in changes.items()}),)
        )

    return change


def trial(**changes):
    return evidence(trials=lambda own: (replace(own[0], **changes), *own[1:]))


def witness(**changes):
    def change(c):
        old = c.evidence[0].trials[0].witness
        return trial(witness=replace(old, **{k: f(getattr(old, k)) for k, f in changes.items()}))(c)

    return change


def first_check(**changes):
    def change(checks):
        return replace(
            checks[0], **{k: f(getattr(checks[0], k)) for k, f in changes.items()}
        ), *checks[1:]

    return witness(checks=change)


def relabelled(old, new):
    return data(labels=lambda labels: tuple(label.replace(old, new) for label in labels))


def test_honest_certificates_verify_from_their_files(tmp_path):
    for name, certificate in sample_certificates().items():
        certificate.save(tmp_path / "proof.npz")
        verified = ce.verify(tmp_path / "proof.npz")
        assert verified == certificate.claim and verified.verdict == "entangled", name
        assert any("some state fits" in text for text in verified.trusted)


FORGERIES = [
    ("ghz counts", claim(p_value=1e-290), "p_value"),
    ("ghz counts", claim(sceptic_p_value=1e-3), "sceptic"),
    ("ghz counts", claim(confidence=0.5), "evidence gives undecided"),
    ("ghz counts", claim(confidence=None, p_value=None), "confidence"),
    ("ghz counts", claim(kind="expectations"), "kind"),
    ("ghz counts", claim(schmidt_rank=1), "schmidt_rank"),
    ("ghz counts", claim(m=1), "m must be"),
    ("ghz counts", claim(edges=((0, 1),)), "an edge"),
    ("ghz counts", witness(links=lambda own: own[1:]), "evidence"),
    ("ghz counts", witness(links=lambda own: (own[0],) * len(own)), "evidence"),
    ("ghz counts", witness(links=lambda own: ((0, -1), *own[1:])), "no pair"),
    ("ghz counts", first_check(sources=lambda own: own * 2), "sources of its own"),
    ("ghz counts", first_check(sources=lambda own: (-1,)), "sources of its own"),
    ("ghz counts", first_check(strings=lambda own: (own[1], *own[1:])), "not independent"),
    ("ghz counts", first_check(strings=lambda own: ("+Z" + "I" * 39, *own[1:])), "not commute"),
    ("ghz counts", first_check(strings=lambda own: ("-" + own[0][1:], *own[1:])), "evidence"),
    ("ghz counts", first_check(strings=lambda own: ("Z" + own[0][1:], *own[1:])), "signed"),
    ("ghz counts", relabelled("X", "Z"), "does not measure"),
    ("ghz counts", relabelled("X", "E"), "does not measure"),
    ("ghz counts", data(outcomes=np.zeros_like), "no state fits"),
    ("ghz counts", data(outcomes=lambda own: own + 0.5), "string of bits"),
    ("ghz counts", data(counts=np.negative), "out of range"),
    ("ghz counts", data(rows=lambda own: (own[0] + 1, own[1])), "do not fit"),
    ("ghz counts", data(qubits=lambda n: 10**9), "qubits"),
    ("ghz counts", evidence(training=np.negative), "two sets"),
    ("ghz counts", evidence(training=lambda own: own + 10), "two sets"),
    ("ghz counts", evidence(trials=lambda own: own * 2), "one trial"),
    ("ghz counts", trial(allowance=-0.1), "allowance"),
    ("uneven counts", trial(tilt=(-1.0, 5.0)), "tilt"),
    ("uneven counts", trial(tilt=(1.0, 1e6)), "evidence"),
    ("depth", claim(m=2, depth=5), "evidence"),
    ("frequencies", claim(confidence=0.99, p_value=0.001), "confidence"),
    ("means", data(errors=lambda own: 5 * own), "evidence"),
    ("means", data(errors=np.negative), "negative"),
    ("means", data(values=lambda own: own + 0.2), "no state fits"),
    ("means", data(labels=lambda own: own[::-1]), "was measured"),
    ("fixed means", evidence(fixed=lambda own: False), "evidence"),
    ("exact means", claim(m=9), "evidence"),
    ("misfitting means", trial(allowance=0.0), "no state fits"),
    ("scan means", data(phases=np.zeros_like), "parity scan"),
    ("scan means", witness(amplitudes=np.zeros_like), "does not fit the parity scan"),
    ("scan means", witness(weight=lambda own: 1.0), "weight"),
    ("scan means", witness(coefficients=lambda own: own[1:]), "other points"),
    ("scan populations", first_check(sources=lambda own: own[:1]), "both populations"),
    ("scan populations", witness(weight=lambda own: -own), "weight"),
    ("scan counts", first_check(strings=lambda own: own[1:]), "single out"),
    ("scan counts", first_check(strings=lambda own: ("+Z" + "I" * 8, *own[1:])), "single out"),
    ("map of means", claim(edges=((3, 4),)), "an edge"),
    ("map of means", claim(m=2), "m is"),
    ("map of means", evidence(fixed=lambda own: True), "fixed in advance"),
    ("map of counts", witness(links=lambda own: ((0, 0),)), "two qubits"),
    ("map of counts", evidence(trials=lambda own: own * 2), "p_value"),
]


@pytest.mark.parametrize(("name", "change", "fault"), FORGERIES)
def test_a_forgery_is_refused(name, change, fault):
    with pytest.raises(ce.InvalidCertificate, match=fault):
        ce.verify(change(sample_certificates()[name]))


def test_strings_that_anticommute_are_no_link():
    """One qubit alone has <X> + <Z> = √2, above the 1 that a link would allow."""
    means = QubitMeans(2, ("XI", "ZI"), np.zeros(2), np.full(2, 0.7), np.zeros(2))
    checks = ParityCheck((0,), ("+XI",)), ParityCheck((1,), ("+ZI",))
    forged = trial(witness=LinkWitness(checks, ((0, 1),)))(sample_certificates()["exact means"])
    with pytest.raises(ce.InvalidCertificate, match="do not commute"):
        ce.verify(claim(m=2)(replace(forged, input=means)))


def test_a_map_may_state_fewer_edges():
    certificate = sample_certificates()["map of counts"]
    assert ce.verify(claim(edges=((0, 1),))(certificate)).edges == ((0, 1),)
