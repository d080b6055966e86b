from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import convexent as ce
from tests import reference as ref

NINE = list(product("XYZ", repeat=2))


def test_a_noisy_bell_state_from_three_settings(rng, tmp_path):
    matrix = ref.noisy(ref.BELL, 0.4)
    result = ce.check_counts(ref.counts(rng, matrix, ["XX", "YY", "ZZ"], 2000))
    assert result.verdict == "entangled" and result.p_value < 1e-20
    assert (
        np.trace(result.witness @ matrix).real
        > result.witness_cap
        >= ref.qubit_radius(result.witness)
    )
    assert all(
        set(label) - {"I"} in ({"X"}, {"Y"}, {"Z"}, set())
        for label in ce.local_measurements(result).terms
    )
    result.certificate.save(tmp_path / "proof.npz")
    assert ce.verify(tmp_path / "proof.npz").p_value == result.p_value


@pytest.mark.parametrize(("noise", "verdict"), [(0.2, "entangled"), (4 / 7, "undecided")])
def test_genuine_entanglement_from_all_pauli_settings(rng, noise, verdict):
    data = ref.counts(rng, ref.noisy(ref.ghz(3), noise), product("XYZ", repeat=3), 2000)
    assert ce.check_counts(data, m=2).verdict == verdict


@pytest.mark.parametrize("shots", [100, 10_000])
@pytest.mark.parametrize("pure", [False, True])
def test_p_values_are_valid_on_the_separable_boundary(rng, shots, pure):
    matrix = ref.projector(ref.product_ket(rng, (2, 2))) if pure else ref.noisy(ref.BELL, 2 / 3)
    experiments = (ref.counts(rng, matrix, NINE, shots) for _ in range(40))
    p_values = np.array(
        [ce.check_counts(data, seed=i).p_value for i, data in enumerate(experiments)]
    )
    for level in (0.01, 0.1, 0.5):
        assert np.mean(p_values <= level) <= level
    assert p_values.min() < 1


def test_qudits_of_unequal_dimension_in_either_label_order(rng):
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
    bases = {"C": np.eye(3), "F": fourier}
    ket = np.array([1, 0, 0, 0, 1, 0]) / np.sqrt(2)
    data = ref.counts(rng, ref.noisy(ket, 0.05), ["ZC", "XF", "YF"], 3000, ref.PAULI_BASES | bases)
    result = ce.check_counts(data, bases=bases)
    assert result.verdict == "entangled" and result.certificate.input.dims == (2, 3)
    mirrored = {s[::-1]: {o[::-1]: n for o, n in own.items()} for s, own in data.items()}
    assert ce.check_counts(mirrored, bases=bases, qiskit_order=True).p_value == result.p_value
    recipe = ce.local_measurements(result)
    seen = {f"P({o[0]},{o[1]} | {s})": n / 3000 for s, own in data.items() for o, n in own.items()}
    assert sum(c * seen[label] for label, c in recipe.terms.items()) > recipe.cap


@pytest.mark.parametrize(
    "data",
    [
        {"ZZ": {"00": 5000, "11": 5000}},
        {"XX": {"00": 1}, "ZZ": {"11": 1}},
        {"XI": {"00": 900}, "IZ": {"01": 900}},
    ],
)
def test_data_that_cannot_show_entanglement(data):
    assert ce.check_counts(data).verdict == "undecided"


def test_the_p_value_is_tied_to_the_stored_counts(rng):
    certificate = ce.check_counts(ref.counts(rng, ref.noisy(ref.BELL, 0.3), NINE, 200)).certificate
    claim, data, (bets,) = certificate.claim, certificate.input, certificate.evidence
    forgeries = [
        replace(certificate, claim=replace(claim, p_value=claim.p_value * 0.99)),
        replace(certificate, input=replace(data, counts=tuple(c + 40 for c in data.counts))),
        replace(certificate, evidence=(replace(bets, stakes=(1e3,)),)),
        replace(certificate, evidence=(replace(bets, training=tuple(-t for t in bets.training)),)),
        replace(certificate, evidence=(replace(bets, scores=tuple(2 * s for s in bets.scores)),)),
    ]
    assert claim.verdict == "entangled"
    for forged in forgeries:
        with pytest.raises(ce.InvalidCertificate):
            ce.verify(forged)


def test_counts_that_are_not_whole_claim_no_confidence():
    agreeing = {"00": 240.5, "01": 10.25, "10": 10, "11": 240}
    result = ce.check_counts({"XX": agreeing, "ZZ": agreeing})
    assert (result.verdict, result.p_value, result.confidence) == ("entangled", None, None)
    assert "not whole" in result.notices[0]


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ({"XX": 0.6, "ZZ": 0.6}, "entangled"),
        ({"XX": 0.5, "ZZ": 0.5}, "undecided"),
        ({"XX": 0.50001, "ZZ": 0.50001}, "entangled"),
        ({"XX": 0.34, "YY": -0.34, "ZZ": 0.34}, "entangled"),
        ({"X" * 7: 0.9, "IIZZIII": 0.9}, "entangled"),
        ({"XXX": 0.9, "ZZI": 0.9, "IZZ": 0.9}, "entangled"),
    ],
)
def test_exact_expectations(values, verdict):
    result = ce.check_expectations(values)
    assert result.verdict == verdict and result.p_value is None
    assert all("measurement_error" in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("values", "verdict"),
    [
        ({"XX": 1.01}, "undecided"),
        ({"XX": 1.01, "ZZ": 0.01}, "undecided"),
        ({"XX": 1.01, "ZZ": 0.97}, "entangled"),
        ({"XX": 1, "YY": 1, "ZZ": 1}, "undecided"),
        ({"XX": 93, "ZZ": 95}, "undecided"),
    ],
)
@pytest.mark.parametrize("errors", [None, 1e-3])
def test_values_that_no_state_has(values, errors, verdict):
    result = ce.check_expectations(values, errors)
    assert result.verdict == verdict and "misfit" in result.notices[0]


@pytest.mark.parametrize(("error", "verdict"), [(0.03, "entangled"), (0.04, "undecided")])
def test_the_confidence_follows_from_a_union_bound(error, verdict):
    result = ce.check_expectations({"XX": 0.6, "ZZ": 0.6}, {"XX": error, "ZZ": error})
    assert result.verdict == verdict
    assert result.p_value == pytest.approx(4 * norm.sf(0.1 / error), rel=0.02)


def test_noisy_means_of_a_product_state_raise_no_alarm(rng):
    ket = ref.product_ket(rng, (2, 2))
    means = {a + b: np.vdot(ket, np.kron(ref.PAULI[a], ref.PAULI[b]) @ ket).real for a, b in NINE}
    for _ in range(40):
        values = {label: mean + 0.02 * rng.normal() for label, mean in means.items()}
        assert ce.check_expectations(values, 0.02).verdict == "undecided"


@pytest.mark.parametrize(("fidelity", "verdict"), [(0.34, "entangled"), (0.33, "undecided")])
@pytest.mark.parametrize("scale", [1, 1e6])
def test_an_observable_of_the_users_own(fidelity, verdict, scale):
    observables = {"F": scale * ref.projector(np.eye(3).ravel()) / 3}
    result = ce.check_expectations({"F": scale * fidelity}, observables=observables, dims=(3, 3))
    assert result.verdict == verdict


def test_a_states_witness_as_pauli_strings(rng):
    result = ce.check(ref.density(rng, 8, 2), (2, 2, 2))
    terms = ce.local_measurements(result).terms.items()
    rebuilt = sum(c * ref.kron([ref.PAULI[name] for name in label]) for label, c in terms)
    assert np.allclose(rebuilt, result.witness)
    with pytest.raises(ce.InputError, match="no witness"):
        ce.local_measurements(ce.check(np.eye(4) / 4, (2, 2)))


def test_a_qudit_witness_as_two_level_measurements(rng):
    def local(name):
        matrix, levels = np.zeros((3, 3), complex), [int(n) for n in name[1:].split(".")]
        matrix[np.ix_(levels, levels)] = ref.PAULI.get(name[0], 1)
        return matrix

    result = ce.check(ref.ket(rng, 6), (2, 3))
    terms = [(label.split(), c) for label, c in ce.local_measurements(result).terms.items()]
    assert np.allclose(
        sum(c * np.kron(ref.PAULI[a], local(b)) for (a, b), c in terms), result.witness
    )


KETS = {
    name + sign: basis[i] for name, basis in ref.PAULI_BASES.items() for i, sign in enumerate("+-")
}


@pytest.mark.parametrize(("noise", "verdict"), [(0.05, "entangled"), (0.7, "undecided")])
@pytest.mark.parametrize(
    ("names", "method"), [([*KETS], "counts"), (["Z+", "Z-", "X+", "Y+"], "counts")]
)
def test_one_detector_a_side(rng, tmp_path, noise, verdict, names, method):
    rows = []
    for first, second in product((KETS[name] for name in names), repeat=2):
        ket = np.kron(first, second)
        count = rng.poisson(50_000 * np.vdot(ket, ref.noisy(ref.BELL, noise) @ ket).real)
        cells = [f"{z.real:.9f}{z.imag:+.9f}j" for z in (*first, *second)]
        rows.append(f"[1,0,0,{count},{','.join(cells)}]")
    (tmp_path / "data.txt").write_text(f"tomo_input=[{','.join(rows)}]")
    result = ce.check_measurements(tmp_path / "data.txt")
    assert (result.verdict, result.method, result.confidence) == (verdict, method, 0.99)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ce.check_counts({}), "not empty"),
        (lambda: ce.check_counts({"XQ": {"00": 1}}), "unknown part 'Q'"),
        (lambda: ce.check_counts({"XX": {"00": 1}, "XXX": {"000": 1}}), "numbers of parties"),
        (lambda: ce.check_counts({"XX": {"02": 1}}), "no outcome"),
        (lambda: ce.check_counts({"XXX": {"00": 1}}), "one number for each"),
        (lambda: ce.check_counts({"XX": {"00": -1}}), "zero or more"),
        (lambda: ce.check_counts({"XX": {"00": 0}}), "no shots"),
        (lambda: ce.check_counts({"XX": [1, 2, 3]}), "a count for every outcome"),
        (lambda: ce.check_counts({"XX": {"00": 1}}, confidence=99), "between 0 and 1"),
        (lambda: ce.check_counts({"XX": {"00": 1}}, dims=(2, 3)), "do not fit"),
        (lambda: ce.check_counts({"AA": {"00": 1}}, bases={"A": np.ones((2, 2))}), "orthonormal"),
        (lambda: ce.check_counts({"C" * 8: {"0" * 8: 1}}, bases={"C": np.eye(3)}), "limit"),
        (lambda: ce.check_expectations({"XX": np.nan}), "finite"),
        (lambda: ce.check_expectations({"XX": 1}, {"ZZ": 0.1}), "both a value and an error"),
        (lambda: ce.check_expectations({"XX": 1}, -0.1), "zero or more"),
        (lambda: ce.check_expectations({"X": 1}), "nothing says how many"),
        (lambda: ce.check_expectations({"A": 1}, observables={"A": np.eye(4)}), "dims"),
        (lambda: ce.check_expectations({"AA": 1}, observables={"A": np.tri(2)}), "Hermitian"),
    ],
)
def test_bad_data_names_its_cause(call, words):
    with pytest.raises(ce.InputError, match=words):
        call()
