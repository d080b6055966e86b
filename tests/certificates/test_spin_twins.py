"""Both checkers on sums of Pauli strings, in files made by hand and by the searches."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import convexent as ce
from tests import reference as ref
from tests.certificates.files import refused_by_both
from tests.joined import second_checker


def record(kind, /, **fields):
    return {"type": kind, **fields}


@pytest.fixture
def derive(tmp_path):
    """Write a file, and give the claim that the second checker derives. The first must agree."""

    def derive(claim, subject, *evidence):
        arrays = {}

        def stored(array):
            arrays[name := f"array{len(arrays)}"] = array
            return {"array": name}

        manifest = {"claim": record("Claim", **claim), "input": subject, "evidence": evidence}
        text = json.dumps(manifest, default=stored)
        np.savez(path := tmp_path / "c.npz", format_version=3, manifest=text, **arrays)
        try:
            found = second_checker.check(second_checker.read(path))
        except second_checker.Rejected:
            with pytest.raises(ce.InvalidCertificate):
                ce.verify(path)
            raise
        assert ce.verify(path).verdict == found.verdict
        return found

    return derive


def spin_sum(n, terms):
    values = np.array(list(terms.values()), float)
    return record("SpinSum", qubits=n, strings=list(terms), coefficients=values)


def exchange(edges):
    """−(XX + YY + ZZ) on each edge, whose largest mean in a product is 1."""
    return {f"{p}{min(edge)} {p}{max(edge)}": -1.0 for edge in edges for p in "XYZ"}


def exchange_cap(n, edges):
    """Each term is capped by −ab = (a² + b²)/2 − (a + b)²/2."""
    pairs = [[3 * i + k, 3 * j + k] for i, j in edges for k in range(3)]
    return record(
        "StringCap",
        strings=[f"{p}{i}" for i in range(n) for p in "XYZ"],
        pairs=np.array(pairs, float),
        values=-np.ones(len(pairs)),
        groups=[[3 * i, 3 * i + 1, 3 * i + 2] for i in range(n)],
        weights=np.bincount(np.ravel(edges), minlength=n) / 2,
        squares=[record("Square", rows=pair, factor=np.full((2, 2), 0.5)) for pair in pairs],
    )


def ring(n):
    edges = [(i, (i + 1) % n) for i in range(n)]
    neel = np.array([[0, 0, (-1.0) ** i] for i in range(n)])
    evidence = record("SpinEvidence", bloch_vectors=neel, cap=exchange_cap(n, edges))
    return (
        {"kind": "radius", "m": n, "lower": n, "upper": n},
        spin_sum(n, exchange(edges)),
        evidence,
    )


def dense(text, n):
    letters = {int(word[1:]): word[0] for word in text.split()}
    return ref.kron([ref.PAULI[letters.get(i, "I")] for i in range(n)])


def test_a_ring_closes_exactly(derive):
    found = derive(*ring(100))
    assert found.lower == found.upper == 100


@pytest.mark.parametrize(("shift", "verdict"), [(1, "valid"), (0.9, "invalid")])
def test_a_witness_is_judged_by_its_least_mean(derive, shift, verdict):
    witness = spin_sum(2, {"": shift, "X0 X1": 1, "Y0 Y1": 1, "Z0 Z1": 1})
    apart = np.array([[0, 1.0, 0], [0, -1, 0]])
    evidence = record("SpinEvidence", bloch_vectors=apart, cap=exchange_cap(2, [(0, 1)]))
    claim = {"kind": "witness", "m": 2, "lower": shift - 1, "upper": shift - 1, "verdict": verdict}
    assert derive(claim, witness, evidence).verdict == verdict


@pytest.mark.parametrize("is_ket", [False, True])
def test_an_arbitrary_cap_on_a_matrix_is_what_floats_give(derive, rng, is_ket):
    strings = ["", "Y0", "X0 Y1", "Y2", "Z1 X2", "Y1", "Y0 Y1"]
    pairs, groups = [[0, 0], [0, 1], [2, 3], [1, 4], [1, 5], [0, 6], [3, 6]], [[0], [1, 2], [3, 4]]
    values, weights, factor = rng.normal(size=7), rng.random(3), rng.normal(size=(3, 2))
    data = ref.ket(rng, 8) if is_ket else ref.hermitian(rng, 8)
    matrix, form, products = ref.projector(data) if is_ket else data, np.zeros((7, 7)), {}
    for (j, k), value in zip(pairs, values, strict=True):
        np.add.at(form, ([j, k], [k, j]), value / 2)
        name = f"{strings[j]} {strings[k]}".strip()
        products[name] = products.get(name, 0) + value
    for group, weight in zip(groups, weights, strict=True):
        form[group, group] -= weight
    form[np.ix_([5, 0, 2], [5, 0, 2])] += factor @ factor.T
    shares = {name: np.trace(matrix @ dense(name, 3)).real / 8 for name in products}
    rest = [shares[name] - value for name, value in products.items()]
    left_out = matrix - sum(share * dense(name, 3) for name, share in shares.items())
    expected = weights.sum() + 7 * np.linalg.norm(form) + rest[0] + np.abs(rest[1:]).sum()
    cap = record("StringCap", strings=strings, pairs=np.array(pairs, float), values=values)
    cap |= {"groups": groups, "weights": weights}
    cap |= {"squares": [record("Square", rows=[5, 0, 2], factor=factor)]}
    vector = record("Products", partition=[[0], [1], [2]], factors=[np.eye(2, 1)] * 3)
    found = derive(
        {"kind": "radius", "m": 3, "lower": -1e3, "upper": 1e3},
        record("Subject", dims=[2] * 3, data=data),
        record("RadiusEvidence", attained=vector, caps=[cap]),
    )
    assert float(found.upper) == pytest.approx(expected + np.linalg.norm(left_out), rel=1e-12)


def agreed(result, path):
    """The second checker's claim, once it is seen to be that of the result."""
    result.certificate.save(path)
    claim, found = result.certificate.claim, second_checker.check(second_checker.read(path))
    assert (found.verdict, sorted(found.edges)) == (claim.verdict, list(map(list, claim.edges)))
    for name, share in (("lower", 1e-9), ("upper", 1e-9), ("p_value", 1e-4)):
        if (stated := getattr(claim, name)) is not None:
            assert stated == pytest.approx(float(getattr(found, name)), rel=share, abs=1e-300)
    return found


@pytest.mark.parametrize("analysis", [ce.product_radius, ce.check_witness])
def test_the_checkers_agree_on_random_sums_and_refuse_a_changed_one(analysis, rng, tmp_path):
    terms = {"I" * 16: rng.normal()}
    for _ in range(30):
        letters, places = np.full(16, "I"), rng.choice(16, rng.integers(1, 5), replace=False)
        letters[places] = rng.choice(list("XYZ"), len(places))
        terms["".join(letters)] = rng.normal()
    result = analysis(terms, tol=1)
    agreed(result, tmp_path / "c.npz")
    doubled = replace(
        result.certificate.input, coefficients=2 * result.certificate.input.coefficients
    )
    replace(result.certificate, input=doubled).save(tmp_path / "c.npz")
    refused_by_both(tmp_path / "c.npz")


def first(entry):
    return lambda own: np.array([entry, *own[1:]]) if hasattr(own, "shape") else [entry, *own[1:]]


@pytest.mark.parametrize(
    ("part", "name", "change", "words"),
    [
        ("cap", "pairs", first([0, 1]), "share a qubit"),
        ("cap", "pairs", first([0, 0]), "share a qubit"),
        ("cap", "pairs", first([0, -9]), "no such string"),
        ("cap", "pairs", first([0, 3.5]), "no such string"),
        ("cap", "pairs", lambda own: own[1:], "do not fit"),
        ("cap", "values", lambda own: own + 1e-30j, "real"),
        ("cap", "groups", first([0, 1, 2, 3]), "do not clash"),
        ("cap", "groups", first([0, 1, 1]), "twice"),
        ("cap", "groups", first([0, 1, -10]), "no such string"),
        ("cap", "weights", first(-5e-324), "negative"),
        ("cap", "weights", first(0.999), "too strong"),
        ("cap", "squares", lambda own: own[1:], "too strong"),
        ("cap", "squares", first(record("Square", rows=[0, 0], factor=np.eye(2))), "twice"),
        ("cap", "squares", first(record("Square", rows=[0, 3], factor=1j * np.eye(2))), "real"),
        ("cap", "squares", first(record("Square", rows=[0], factor=np.eye(2))), "does not fit"),
        *(("cap", "strings", first(text), "misspelt") for text in ("X00", "I0", "X0 ", "X0\n")),
        *(("cap", "strings", first(text), "do not rise") for text in ("X4", "X1 X0", "X0 Z0")),
        ("sum", "strings", first("Y0 Y1"), "twice"),
        ("sum", "coefficients", first(-1.001), "too strong"),
        ("evidence", "bloch_vectors", first([1e-100, 0, 1]), "too long"),
        ("evidence", "bloch_vectors", first([1, 0, 0]), "too strong"),
        ("claim", "m", lambda own: 2, "another free set"),
    ],
)
def test_a_tampered_ring_is_refused(derive, part, name, change, words):
    claim, operator, evidence = ring(4)
    own = {"claim": claim, "sum": operator, "evidence": evidence, "cap": evidence["cap"]}[part]
    own[name] = change(own[name])
    with pytest.raises(second_checker.Rejected, match=words):
        derive(claim, operator, evidence)


def singlet_trial(**fields):
    """The witness of a singlet on qubits 0 and 2 of three, whose cap is 1."""
    operator, cap = spin_sum(3, exchange([(0, 2)])), exchange_cap(3, [(0, 2)])
    witness = record("SumWitness", operator=operator, cap=cap, **fields)
    return record("QubitTrial", witness=witness, allowance=0.01)


def singlet_counts(unlike=45.0, like=5.0):
    """In each setting, qubits 0 and 2 give 10, 01, 00 and 11."""
    outcomes, counts = (
        np.array([[1.0], [6], [0], [7]] * 3),
        np.tile([unlike, unlike, like, like], 3),
    )
    fields = {"labels": ["XZX", "YIY", "ZXZ"], "phases": np.zeros(3), "rows": [4] * 3}
    return record("QubitCounts", qubits=3, outcomes=outcomes, counts=counts, **fields)


def on_counts(**fields):
    stated = {"verdict": "entangled", "p_value": 0.01, "confidence": 0.99}
    return {"kind": "counts", "m": 3, **stated, **fields}


def test_the_capital_on_counts_is_the_product_over_the_test_shots(derive):
    trial = singlet_trial(stake=30.0, centres=np.full(3, 0.008))
    training = np.tile([10.0, 10, 0, 0], 3)
    evidence = record("QubitEvidence", trials=[trial, trial], training=training)
    found = derive(on_counts(kind="map", edges=[[0, 2]]), singlet_counts(), evidence)
    gains = 210 * math.log1p(30 * (1 / 80 - 0.008)) + 30 * math.log1p(30 * (-1 / 80 - 0.008))
    capital = math.exp(30 * (240 * 0.008 - 1 - 6 * (0.01 + 1e-8)) + gains)
    assert float(found.p_value) == pytest.approx(2 / capital, rel=1e-9, abs=0)
    assert found.sceptic_p_value == 1


@pytest.mark.parametrize(
    ("claim", "data", "witness", "words"),
    [
        ({"m": 2}, {}, {}, "full separability"),
        ({"kind": "map", "edges": [[0, 1]]}, {}, {}, "edge"),
        ({}, singlet_counts(33.0, 17.0), {}, "undecided"),
        ({}, {"labels": ["XZX", "YIX", "ZXZ"]}, {}, "no test shot"),
        ({}, {"outcomes": np.array([[1.0], [1], [1], [1]] * 3)}, {}, "no state fits"),
        ({}, {}, {"stake": 60.0}, "could lose"),
        ({}, {}, {"stake": -1.0}, "could lose"),
        ({}, {}, {"centres": np.zeros(2)}, "wrong length"),
        ({}, {}, {"operator": spin_sum(3, {"": 1.0, "X0 X2": -1})}, "no string, or I"),
        ({}, {}, {"operator": spin_sum(4, exchange([(0, 2)]))}, "full separability"),
    ],
)
def test_a_tampered_trial_is_refused(derive, claim, data, witness, words):
    trial = singlet_trial(stake=30.0, centres=np.full(3, 0.008))
    evidence = record("QubitEvidence", trials=[trial])
    assert derive(on_counts(), singlet_counts(), evidence).verdict == "entangled"
    trial["witness"] |= witness
    with pytest.raises(second_checker.Rejected, match=words):
        derive(on_counts(**claim), singlet_counts() | data, evidence)


def test_means_are_tested_against_the_cap(derive):
    fields = {"labels": ["XIX", "YIY", "ZIZ"], "phases": np.zeros(3), "errors": np.full(3, 0.02)}
    means = record("QubitMeans", qubits=3, values=np.full(3, -0.42), **fields)
    evidence = record("QubitEvidence", trials=[singlet_trial()], fixed=True)
    found = derive(on_counts(kind="expectations"), means, evidence)
    z = (3 * 0.42 - 1 - 6 * (0.01 + 1e-8)) / 0.06
    assert float(found.p_value) == pytest.approx(math.erfc(z / 2**0.5) / 2, rel=1e-9)
    with pytest.raises(second_checker.Rejected, match="not measured"):
        derive(on_counts(kind="expectations"), means | {"labels": ["XIX", "YIY", "ZZZ"]}, evidence)
