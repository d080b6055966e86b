"""What convexent writes is accepted by a checker that knows only the specification."""

from dataclasses import MISSING, is_dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import get_args, get_type_hints

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.certificate import Certificate, encode, saved_fields
from tests.certificates.cases import CASES
from tests.certificates.many_qubits.test_forgeries import FORGERIES
from tests.joined import second_checker
from tests.measured.qubits.samples import sample_certificates


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Each case's certificate, saved once and read back by the second checker."""
    folder, known = tmp_path_factory.mktemp("certificates"), {}

    def certificate(name):
        if name not in known:
            path = folder / f"{len(known)}.npz"
            made = CASES[name]().certificate
            made.save(path)
            assert ce.verify(path) == made.claim
            known[name] = second_checker.read(path)
        return known[name]

    return certificate


def changed(record, **fields):
    return SimpleNamespace(**vars(record) | fields)


def stronger(claim):
    """Claims that each say a little more in one field."""
    for name, sign in (("lower", 1), ("upper", -1)):
        if (end := getattr(claim, name)) is not None:
            yield changed(claim, **{name: end + sign * 2e-9 * max(1, abs(end))})
    for name in ("p_value", "sceptic_p_value"):
        if (getattr(claim, name) or 0) > 1e-300:
            yield changed(claim, **{name: getattr(claim, name) * 0.9999})
    if not claim.exact:
        yield changed(claim, exact=True)
    yield changed(claim, edges=[*claim.edges, [0, 5]])
    for verdict in {"entangled", "separable"} - {claim.verdict}:
        yield changed(claim, verdict=verdict)


@pytest.mark.parametrize("name", CASES)
def test_the_stated_claim_follows_and_no_stronger_one(written, name):
    certificate = written(name)
    claim, found = certificate.claim, second_checker.check(certificate)
    assert (found.verdict, found.exact) == (claim.verdict, claim.exact)
    assert sorted(found.edges) == claim.edges
    if claim.lower is not None:
        ends = float(found.lower), float(found.upper)
        # The digits that convexent drops from AA† enter E_m under a square root.
        gap = 1e-9 if claim.kind == "measure" else 1e-12
        assert (claim.lower, claim.upper) == pytest.approx(ends, rel=1e-12, abs=gap)
    for name in ("p_value", "sceptic_p_value"):
        if (proven := getattr(found, name)) is not None:
            assert getattr(claim, name) == pytest.approx(float(proven), rel=2**-18, abs=1e-300)
    for bolder in stronger(claim):
        with pytest.raises(second_checker.Rejected):
            second_checker.compare(bolder, found)


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("entropy, low rank", ["parties: [1, 2]", "alpha: 0.1"]),
        ("min-entropy, repaired", ["alpha: inf"]),
        ("fidelity, readout", ["target: the ket", "confidence: 0.99", "chance of at most 0.001"]),
        ("fidelity, generators", ["generators +XZIIIIIIIIII", "one of 2 fixed in advance"]),
        ("best phase of a state", ["target: the GHZ state with the best phase"]),
        ("expectation, many qubits", ["target: -1.0*XXXXXXXXXXX +0.5*ZZIIIIIIIII"]),
        ("threshold of data, given", ["noise: "]),
        ("fidelity, shots", ["mean of 100 shots"]),
        ("fidelity, rows", ["Poisson"]),
        ("independent, chosen", ["errors are independent"]),
        ("rates with errors", ["stored mixing"]),
        ("depth of data", ["bisection"]),
    ],
)
def test_the_report_says_what_is_claimed_and_what_is_trusted(written, name, shown):
    certificate = written(name)
    text = "\n".join(second_checker.report(certificate, second_checker.check(certificate)))
    assert [words for words in shown if words not in text] == []


def test_a_partition_without_a_cap_is_rejected(written):
    certificate = written("PPT mixture")
    (witness,) = certificate.evidence
    caps = [proof for proof in witness.caps if proof.type == "ExtensionCap"]
    with pytest.raises(second_checker.Rejected, match="no cap covers"):
        second_checker.check(changed(certificate, evidence=[changed(witness, caps=caps[1:])]))


@pytest.mark.parametrize("name", ["PPT", "separable", "threshold", "measure"])
def test_evidence_for_another_state_is_rejected(written, name):
    certificate = written(name)
    other = changed(certificate.input, data=certificate.input.data.conj())
    with pytest.raises(second_checker.Rejected):
        second_checker.check(changed(certificate, input=other))


def record_types(annotation, found):
    """Every class of record that a value of this type can hold, by name."""
    if is_dataclass(annotation) and annotation.__name__ not in found:
        found[annotation.__name__] = annotation
        hints = get_type_hints(annotation)
        for field in saved_fields(annotation):
            record_types(hints[field.name], found)
    for part in get_args(annotation):
        record_types(part, found)
    return found


TYPES = record_types(Certificate, {})


def test_both_checkers_know_the_same_records_and_defaults():
    def listed(kind):
        fields = saved_fields(kind)
        defaults = {f.name: encode(f.default, {}, "") for f in fields if f.default is not MISSING}
        return {f.name for f in fields} - set(defaults), defaults

    known = {
        name: (set(needed.split()), rest) for name, (needed, rest) in second_checker.RECORDS.items()
    }
    assert known == {name: listed(kind) for name, kind in TYPES.items()}


def test_the_cases_use_every_field_of_every_record(written):
    # Saved files count too, since a search may come to prefer other evidence.
    saved = map(second_checker.read, Path(__file__).parent.glob("format*/*.npz"))
    used = {
        (record.type, name)
        for record in second_checker.records([*map(written, CASES), *saved])
        for name, value in vars(record).items()
        if isinstance(value, np.ndarray)
        or value not in (None, [], second_checker.RECORDS[record.type][1].get(name))
    }
    fields = {(name, field.name) for name, kind in TYPES.items() for field in saved_fields(kind)}
    assert not fields - used, f"no case has {sorted(fields - used)}"


def test_the_cases_use_every_rule(written):
    certificates = [written(name) for name in CASES]
    pieces = {(c.claim.kind, piece.type) for c in certificates for piece in c.evidence}
    assert {(c.claim.kind, c.input.type) for c in certificates} == set(second_checker.KINDS)
    assert {c.claim.verdict for c in certificates} == {*ce.Verdict, None}
    floors = {(kind, own) for kind, types in second_checker.DENSE_FLOORS.items() for own in types}
    rules = {*second_checker.RULES, *second_checker.ROOF_RULES, *second_checker.BIT_RULES, *floors}
    assert not rules - pieces
    records = [record for c in certificates for record in second_checker.records(c)]
    assert any(max(r.copies) > 1 for r in records if r.type == "ExtensionCap")
    spectral = [r for r in records if r.type == "SpectralCap"]
    assert {proof.vectors is None for proof in spectral} == {True, False}
    assert {slacks is None for proof in spectral for slacks in proof.cut_slacks} == {True, False}
    assert {r.given.ndim for r in records if getattr(r, "given", None) is not None} == {1, 2}


@pytest.mark.parametrize(("name", "change", "fault"), FORGERIES)
def test_forgeries_about_many_qubits_are_rejected(tmp_path, name, change, fault):
    change(sample_certificates()[name]).save(tmp_path / "c.npz")
    with pytest.raises(second_checker.Rejected):
        second_checker.check(second_checker.read(tmp_path / "c.npz"))
