"""A small file cannot keep the checker busy."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.arithmetic import work
from convexent.certificates.arithmetic.exact import Exact
from convexent.certificates.checker import estimated_seconds, matrix_seconds
from convexent.certificates.state_records import ExtensionCap, Products, RealignmentCap, SpectralCap
from convexent.hilbert.partitions import partitions
from tests.certificates.files import edited, refused_by_both

PAIR = (0,), (1,)
# Its factor is 17 kB of zeros, and asks for a matrix of 2160 × 2160.
DEAR = ExtensionCap(PAIR, (15, 15), ((7, 1),), (np.zeros((2160, 1)),))


def radius_of_basis_ket(*dims):
    return ce.product_radius(np.eye(1, np.prod(dims))[0], dims).certificate


def with_caps(certificate, *caps):
    (piece,) = certificate.evidence
    return replace(certificate, evidence=(replace(piece, caps=piece.caps + caps),))


def many_pieces():
    certificate = with_caps(radius_of_basis_ket(2, 2), DEAR)
    return replace(certificate, evidence=certificate.evidence * 200)


def many_cuts():
    # Each cut is worked through once for each of the vectors.
    cap = SpectralCap(np.zeros((64, 400)), None, partitions(6, 2), (None,) * 31)
    return with_caps(radius_of_basis_ket(*[2] * 6), *[cap] * 50)


def many_vectors():
    certificate = radius_of_basis_ket(32, 32)
    vectors = Products(PAIR, (np.ones((32, 4096)),) * 2)
    return replace(
        certificate, evidence=(replace(certificate.evidence[0], attained=vectors),) * 4000
    )


GREEDY = {
    "caps": lambda: with_caps(radius_of_basis_ket(2, 2), *[DEAR] * 200),
    "pieces": many_pieces,
    "cuts": many_cuts,
    "vectors": many_vectors,
    "tables": lambda: with_caps(
        radius_of_basis_ket(8, 8), *[ExtensionCap(PAIR, (3, 2), (), ())] * 99
    ),
    "no slack": lambda: with_caps(radius_of_basis_ket(32, 32), *[RealignmentCap(PAIR, None)] * 500),
}


@pytest.mark.parametrize("name", GREEDY)
def test_too_much_work_is_refused_before_any_is_done(name, monkeypatch):
    certificate = GREEDY[name]()
    monkeypatch.setattr(Exact, "of", None)
    with pytest.raises(ce.InvalidCertificate, match="too much work"):
        ce.verify(certificate)


def test_compression_earns_no_work(tmp_path):
    with_caps(radius_of_basis_ket(2, 2), *[DEAR] * 60).save(tmp_path / "plain.npz")
    small = edited(tmp_path / "plain.npz", tmp_path / "small.npz", lambda manifest: None)
    assert small.stat().st_size < 30_000 < 10**6 < (tmp_path / "plain.npz").stat().st_size
    with pytest.raises(ce.InvalidCertificate, match=r"limit of 1\d"):
        ce.verify(small)


def test_one_array_named_many_times_is_refused(tmp_path):
    with_caps(radius_of_basis_ket(2, 2), DEAR).save(tmp_path / "once.npz")

    def repeat(manifest):
        manifest["evidence"][0]["caps"] *= 500

    refused_by_both(edited(tmp_path / "once.npz", tmp_path / "c.npz", repeat), "too much work")


def test_a_long_manifest_is_refused_unread(tmp_path):
    radius_of_basis_ket(2, 2).save(tmp_path / "c.npz")
    small = edited(tmp_path / "c.npz", tmp_path / "d.npz", lambda m: m.update(evidence=[0] * 10**6))
    with pytest.raises(ce.InvalidCertificate, match="too much work"):
        ce.verify(small)


def test_the_meter_stops_what_shapes_do_not_show(monkeypatch):
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)
    # Entries of very different sizes need many digits, and each pair of digits is a product.
    plain = np.full(64, 0.125)
    wide = plain * np.logspace(0, -290, 64)
    few, many = (
        with_caps(ce.product_radius(ket, (8, 8)).certificate, RealignmentCap(PAIR, None))
        for ket in (plain, wide)
    )
    assert estimated_seconds(many) < 0.05
    assert ce.verify(few, work_limit=0.05) == few.claim
    with pytest.raises(ce.InvalidCertificate, match="--work-limit"):
        ce.verify(many, work_limit=0.05)


def test_steps_that_announce_nothing_end_by_the_clock(monkeypatch):
    monkeypatch.setattr(time, "thread_time", itertools.count().__next__)
    with work.metered(2):
        for _ in range(6):
            work.spend(0)
        with pytest.raises(ce.InvalidCertificate):
            work.spend(0)
    work.spend(1e9)


@pytest.mark.parametrize("limit", [0, -1, float("nan"), "9", True])
def test_a_limit_is_a_positive_number(limit):
    with pytest.raises(ce.InputError, match="work_limit"):
        ce.verify(radius_of_basis_ket(2, 2), work_limit=limit)


def test_a_ket_earns_the_work_of_its_matrix_unless_the_file_is_tiny():
    small, large = radius_of_basis_ket(2, 2), radius_of_basis_ket(32, 64)
    assert matrix_seconds(small, 10**6) < 0.01
    assert matrix_seconds(large, 4000) < 10 < 60 < matrix_seconds(large, 10**5)
