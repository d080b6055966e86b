"""Witnesses fixed in advance, some of the parties, other free sets, and the order of labels."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import binom, norm

import convexent as ce
from convexent.certificates.data.data_claims import derive_from_data
from tests import reference as ref

NINE = list(product("XYZ", repeat=2))
STABILISERS = {"XX": 1, "YY": -1, "ZZ": 1}


def pauli(label):
    return ref.kron([ref.PAULI[name] for name in label])


def passed(counts, signs):
    return sum(
        n
        for setting, sign in signs.items()
        for outcome, n in counts[setting].items()
        if (-1) ** outcome.count("1") == sign
    )


@pytest.mark.parametrize(
    "witness",
    [
        ref.BELL,
        3 * ref.BELL,
        ce.states.bell(),
        STABILISERS,
        "XX-YY+ZZ",
        sum(c * pauli(label) for label, c in STABILISERS.items()),
    ],
)
def test_a_known_bell_state_gets_the_binomial_test(rng, witness):
    counts = ref.counts(rng, ref.noisy(ref.BELL, 0.4), NINE, 60)
    result = ce.check_counts(counts, witness=witness)
    exact = binom.sf(passed(counts, STABILISERS) - 1, 180, 2 / 3)
    assert result.p_value == pytest.approx(exact, rel=0.01)
    assert not any(own.any() for own in result.certificate.evidence[0].training)
    assert any("fixed" in line for line in ce.verify(result.certificate).trusted)


def test_two_settings_bound_the_fidelity_with_a_ghz_state(rng):
    counts = ref.counts(rng, ref.noisy(ref.ghz(3), 0.15), ["XXX", "ZZZ"], 100)
    result = ce.check_counts(counts, 2, witness=ref.ghz(3))
    wins = passed(counts, {"XXX": 1}) + counts["ZZZ"]["000"] + counts["ZZZ"]["111"]
    assert result.p_value == pytest.approx(binom.sf(wins - 1, 200, 3 / 4), rel=0.02)
    assert np.linalg.eigvalsh(ref.projector(ref.ghz(3)) - result.witness)[0] > -1e-5
    assert "lower bound" in result.notices[0]


def test_any_target_stands_for_its_fidelity(rng):
    target = ref.rotated(rng, np.array([0.8, 0, 0, 0.6]), (2, 2))
    counts = ref.counts(rng, ref.noisy(target, 0.2), NINE, 300)
    result = ce.check_counts(counts, witness=target)
    assert result.verdict == "entangled" and np.allclose(result.witness, ref.projector(target))
    assert result.witness_cap == pytest.approx(0.64, abs=1e-4)
    assert abs(result.witness_value - 0.85) < 4 * result.witness_error < 0.1
    assert ce.check_counts(counts, witness=np.kron([1, 0], [1, 0])).verdict == "undecided"


@pytest.mark.parametrize("rotated", [False, True])
def test_p_values_of_a_fixed_witness_are_valid_on_the_boundary(rng, rotated):
    target = ref.rotated(rng, ref.BELL, (2, 2)) if rotated else ref.BELL
    experiments = (ref.counts(rng, ref.noisy(target, 2 / 3), NINE, 40) for _ in range(30))
    p_values = np.array([ce.check_counts(own, witness=target).p_value for own in experiments])
    assert np.sum(p_values <= 0.1) <= binom.isf(1e-3, 30, 0.1) and p_values.min() < 1


def test_a_fixed_witness_on_means_pays_no_union_bound():
    values = {"XX": 0.6, "ZZ": 0.6, "XZ": 0, "ZX": 0}
    result = ce.check_expectations(values, 0.04, witness={"XX": 1, "ZZ": 1})
    assert result.verdict == "entangled"
    assert result.p_value == pytest.approx(norm.sf(2.5), rel=0.01)
    assert ce.check_expectations(values, 0.04).verdict == "undecided"
    assert ce.check_expectations(values, 0.01, witness=ref.BELL).verdict == "entangled"
    assert ce.check_expectations(values, 0.01, witness=ce.states.bell(0.1)).verdict == "entangled"


@pytest.mark.parametrize(
    ("witness", "words"),
    [
        ({"YY": 1}, "not a combination"),
        ({"XXX": 1}, "one part for each"),
        ({"XQ": 1}, "one part for each"),
        ({"XX": "a"}, "coefficient"),
        ({}, "no terms"),
        (np.ones(8), "dimension 8"),
        (np.zeros(4), "zero"),
        (np.eye(4), "identity"),
        (np.tri(4), "Hermitian"),
    ],
)
def test_a_bad_witness_names_its_cause(witness, words):
    with pytest.raises(ce.InputError, match=words):
        ce.check_counts({"XX": {"00": 9}, "ZZ": {"00": 9}}, witness=witness)


def test_two_parties_of_a_hundred(rng):
    pair, counts = ref.counts(rng, ref.noisy(ref.BELL, 0.2), ["XX", "ZZ"], 300), {}
    for setting, tally in pair.items():
        own = counts[setting[0] * 100] = {}
        for outcome, n in tally.items():
            for bits in rng.choice(["0", "1"], (n, 100)):
                bits[[7, 93]] = list(outcome)
                own["".join(bits)] = 1
    result = ce.check_counts(counts, parties=(7, 93))
    assert result.verdict == "entangled" and result.p_value == ce.check_counts(pair).p_value
    assert ce.verify(result.certificate, data=counts).origin.blocks == ((7,), (93,))
    assert ce.check_counts(counts, parties=(7, 92)).verdict == "undecided"
    assert ce.check_counts(counts, parties=(92, 6), qiskit_order=True).p_value == result.p_value


def test_the_means_of_some_parties():
    values = {"XIX": 0.8, "ZIZ": 0.8, "XXI": 0.1, "ZZZ": 0.3}
    assert ce.check_expectations(values, parties=(0, 2)).certificate.input.names == ("XX", "ZZ")
    assert ce.check_expectations(values, parties=(0, 1)).verdict == "undecided"
    whole = {"F": np.kron(np.eye(2), ref.projector(ref.BELL))}
    asked = {"observables": whole, "dims": (2, 2, 2)}
    assert ce.check_expectations({"F": 0.6}, parties=(1, 2), **asked).verdict == "entangled"
    with pytest.raises(ce.InputError, match="nothing about the kept"):
        ce.check_expectations({"F": 0.6}, parties=(0, 1), **asked)


def test_parties_that_are_grouped_count_as_one(rng):
    state = ref.noisy(np.kron(ref.BELL, [1, 0]), 0.1)
    counts = ref.counts(rng, state, ["XXZ", "ZZZ"], 500)
    across = ce.check_counts(counts, parties=[(0, 2), 1])
    assert across.verdict == "entangled" and ce.verify(across.certificate).dims == (4, 2)
    assert ce.check_counts(counts, parties=[(0, 1), 2]).verdict == "undecided"


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(("parties", "verdict"), [((0, 1), "entangled"), ((1, 2), "undecided")])
def test_some_parties_of_projector_rows(rng, tmp_path, uneven, parties, verdict):
    state, rows = ref.noisy(np.kron(ref.BELL, [0.6, 0.8]), 0.1), []
    for name in "XZ":
        for kets in product(ref.PAULI_BASES[name], repeat=3):
            ket, seconds = ref.kron(kets), 1 + uneven * rng.integers(3)
            count = rng.poisson(5000 * seconds * np.vdot(ket, state @ ket).real)
            rows.append([seconds, 0, 0, 0, count, *np.concatenate(kets).real.tolist()])
    (tmp_path / "rows.txt").write_text(f"tomo_input={np.array(rows).tolist()}")
    result = ce.check_measurements(tmp_path / "rows.txt", parties=parties)
    assert (result.verdict, result.method) == (verdict, "expectations" if uneven else "counts")


def test_many_rows_give_the_verdict_of_few(rng):
    state, values, observables = ref.noisy(ref.BELL, 0.2), {}, {}
    for row in range(400):
        observables[f"row{row}"] = effect = ref.projector(ref.product_ket(rng, (2, 2)))
        values[f"row{row}"] = np.vdot(effect, state).real
    result = ce.check_expectations(values, 0.002, observables=observables, dims=(2, 2))
    assert result.verdict == "entangled"
    assert np.vdot(result.witness, state).real > result.witness_cap


def test_schmidt_number_from_two_unbiased_bases(rng):
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / np.sqrt(3)
    bases, target = {"C": np.eye(3), "F": fourier, "G": fourier.conj()}, np.eye(3).ravel() / 3**0.5
    # Rank k lets the two chances to agree total 1 + k/3 at most, which 25% of noise reaches.
    for noise, verdict in ((0.15, "entangled"), (0.25, "undecided")):
        counts = ref.counts(rng, ref.noisy(target, noise), ["CC", "FG"], 5000, bases)
        for witness in (None, target):
            result = ce.check_counts(
                counts, bases=bases, schmidt_rank=2, witness=witness, max_level=1
            )
            claim = ce.verify(result.certificate)
            assert (claim.verdict, claim.schmidt_rank) == (verdict, 2)


def test_depth_from_means():
    values = {"XXI": 0.9, "ZZI": 0.9, "IIZ": 1}
    verdicts = [ce.check_expectations(values, depth=depth).verdict for depth in (1, 2, 3)]
    assert verdicts == ["entangled", "undecided", "undecided"]
    with pytest.raises(ce.InputError, match="only one"):
        ce.check_expectations(values, m=2, depth=2)


def test_two_tests_share_the_error_rate(rng):
    counts = ref.counts(rng, ref.noisy(ref.ghz(4), 0.1), ["XXXX", "ZZZZ"], 300)
    result = ce.check_counts(counts, 2)
    assert (result.verdict, result.confidence) == ("entangled", 0.99)
    assert result.witness is not None and ce.verify(result.certificate).p_value == result.p_value
    alone = derive_from_data(result.certificate.input, 2, 0.99, result.certificate.evidence)
    assert result.p_value == 2 * alone.p_value


def test_the_witness_comes_back_in_the_order_written(rng):
    values = {"IXX": 0.9, "IZZ": 0.9}
    state = ref.noisy(np.kron([1, 0], ref.BELL), 0.1)
    counts = ref.counts(rng, state, ["IXX", "IZZ"], 2000, ref.PAULI_BASES | {"I": np.eye(2)})
    for result in (
        ce.check_expectations(values, qiskit_order=True),
        ce.check_expectations(values, qiskit_order=True, witness={"IXX": 1, "IZZ": 1}),
        ce.check_counts(counts, qiskit_order=True),
        ce.check_counts(counts, qiskit_order=True, witness=pauli("IXX") + pauli("IZZ")),
    ):
        assert np.vdot(result.witness, state).real > result.witness_cap
        terms = ce.local_measurements(result).terms
        assert {"IXX", "IZZ"} <= terms.keys() and all(label[0] == "I" for label in terms)


def test_qiskits_pauli_sums_follow_its_labels():
    qiskit = pytest.importorskip("qiskit")
    from qiskit.primitives import StatevectorEstimator
    from qiskit.quantum_info import SparsePauliOp

    circuit = qiskit.QuantumCircuit(2)
    circuit.h(0)
    # Taken in opposite orders, these two would say that ZX = XZ = 1, which is entangled.
    pubs = [(circuit, [SparsePauliOp("ZX"), SparsePauliOp(["ZX", "II"])])]
    estimates = StatevectorEstimator().run(pubs).result()
    for order in (False, True):
        result = ce.check_expectations(estimates, settings=pubs, qiskit_order=order)
        assert (result.verdict, result.misfit) == ("undecided", 0)


def test_two_bases_of_dimension_seven_show_a_schmidt_number_of_six(rng):
    fourier = np.exp(2j * np.pi * np.outer(range(7), range(7)) / 7) / np.sqrt(7)
    bases, target = {"C": np.eye(7), "F": fourier, "G": fourier.conj()}, np.eye(7).ravel() / 7**0.5
    counts = ref.counts(rng, ref.noisy(target, 0.1), ["CC", "FG"], 20_000, bases)
    result = ce.check_counts(counts, bases=bases, schmidt_rank=5, witness=target)
    assert ce.verify(result.certificate).verdict == "entangled"


def test_a_large_target_that_is_no_stabiliser_state_gets_the_dense_test():
    means = {letter * 7: 0.0 for letter in "XYZ"}
    methods = [
        ce.check_expectations(means, 0.01, witness=ket, time_limit=0.2).method
        for ket in (ref.dicke(7, 1), ref.dicke(7, 0))
    ]
    assert "stabilisers" not in methods
    linked = {"X" * 7: 0.9, "Z" * 7: 0.0, "ZZIIIII": 0.9}
    shown = ce.check_expectations(linked, 0.01, witness=ref.ghz(7))
    assert (shown.method, shown.verdict) == ("stabilisers", "entangled")


def test_a_witness_that_is_negative_on_entangled_states_is_pointed_out():
    means = {label: 0.9 * sign for label, sign in STABILISERS.items()}
    usual = np.eye(4) / 2 - ref.projector(ref.BELL)
    assert "change its sign" in ce.check_expectations(means, 0.01, witness=usual).reason
    assert ce.check_expectations(means, 0.01, witness=-usual).verdict == "entangled"
    assert "its sign" not in ce.check_expectations(means, 0.5, witness=-usual).reason
