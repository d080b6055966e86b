"""Analyses whose certificates, between them, hold every record and field of the format."""

from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

import convexent as ce
from convexent import states
from convexent.certificates.checker import certify
from convexent.certificates.state_records import SpectralCap, Subject, WitnessEvidence
from convexent.certificates.states.state_claims import StateChecker
from convexent.hilbert.free_sets import FreeSet
from tests import spin_data as spins
from tests.certificates.amount_cases import AMOUNT_CASES
from tests.certificates.arbitrary_evidence import ARBITRARY
from tests.certificates.data_cases import DATA_CASES, GHZ_MEANS, UNEVEN
from tests.certificates.entropy_cases import ENTROPY_CASES
from tests.measured.amounts.samples import counts_of, ghz
from tests.measured.qubits import simulation
from tests.measured.qubits.samples import sample_certificates


def ket(dims, seed=0):
    vector = np.random.default_rng(seed).normal(size=(np.prod(dims), 2)) @ [1, 1j]
    return vector / np.linalg.norm(vector)


def hermitian(size):
    matrix = np.random.default_rng(size).normal(size=(size, size, 2)) @ [1, 1j]
    return matrix + matrix.conj().T


def noisy(dims, noise):
    return states.random(dims, rank=1, seed=1, noise=noise)


def published(dims, rank):
    return np.round(states.random(dims, rank=rank, seed=2).matrix, 3)


def agreeing(same, different):
    return {"00": same, "01": different, "10": different, "11": same + 3}


def shares(counts):
    return {s: {o: c / sum(own.values()) for o, c in own.items()} for s, own in counts.items()}


def qubit_qutrit_counts():
    fourier = np.exp(2j * np.pi * np.outer(range(3), range(3)) / 3) / 3**0.5
    hadamard = np.array([[1, 1], [1, -1]]) / 2**0.5
    bases = {"A": np.eye(2), "B": hadamard, "C": np.eye(3), "F": fourier}
    state = np.array([1, 0, 0, 0, 1, 0]) / 2**0.5
    counts = {}
    for setting in ("AC", "BF"):
        amplitudes = np.kron(bases[setting[0]], bases[setting[1]]).conj() @ state
        shots = np.round(1500 * abs(amplitudes) ** 2).astype(int) + 2
        counts[setting] = {f"{o // 3}{o % 3}": int(n) for o, n in enumerate(shots)}
    return ce.check_counts(counts, bases=bases)


def coarse_ket():
    """The searches round a ket's cap like this only for kets too long for a quick test."""
    dims, vector = (3, 2, 2), ket((3, 2, 2))
    cuts = ((0,), (1, 2)), ((0, 1), (2,)), ((0, 2), (1,))
    cap = SpectralCap(np.round(vector, 2)[:, None], None, cuts, (None,) * 3)
    witness = WitnessEvidence(None, (cap,), None, None)
    checker = StateChecker(Subject(dims, vector), FreeSet(3, 2))
    return SimpleNamespace(certificate=certify(checker, "verdict", witness))


def rng():
    return np.random.default_rng(0)


def ghz_counts(shots=600, flips=0.01):
    return simulation.ghz_counts(12, shots, flips, rng())


def sample(name):
    return SimpleNamespace(certificate=sample_certificates()[name])


def chain_means(n=12, value=0.97):
    return dict.fromkeys(simulation.graph_generators(n, simulation.chain(n)), value)


def chain_counts(shots=500):
    return simulation.graph_counts(12, simulation.chain(12), shots, 0.004, rng(), scramble=True)


def from_text(text, **options):
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "data.csv").write_text(text)
        return ce.check_measurements(path, **options)


def projector_rows(names):
    letters = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j]}
    kets = {name: np.array(ket) / np.linalg.norm(ket) for name, ket in letters.items()}
    rates = {a + b: abs(kets[a] @ kets[b]) ** 2 for a, b in names}
    return "setting,count\n" + "".join(f"{k},{round(4000 * r) + 40}\n" for k, r in rates.items())


def parity_rows():
    rows = (f"{phase},{0.8 * np.cos(12 * phase)},0.01\n" for phase in np.arange(24) * np.pi / 12)
    return "phase,parity,error\n" + "".join(rows)


TWO_BASES = {"XX": agreeing(90, 8), "ZZ": agreeing(70, 5)}
DRIFTING = {"XX": agreeing(9000, 300), "ZZ": agreeing(9000, 300), "ZX": agreeing(5000, 5000)}
DRIFTING["ZX"] |= {"00": 6000, "01": 6000}
DAMPED = np.diag([0.7, 0.1, 0.1, 0.1])
GHZ_VALUES = {"XXX": 0.9, "ZZI": 0.92, "IZZ": 0.88, "XYY": -0.9}
TEN_NUMBERS = ce.ten_numbers(noisy((2, 2), 0.05))
ISING = spins.bonds(14, spins.ring(14), Z=1) | spins.fields(14, X=1)
SQUEEZED = spins.squeezed(12, 0.4)
CASES = ARBITRARY | AMOUNT_CASES | ENTROPY_CASES | DATA_CASES
CASES |= {
    "radius 2x3": lambda: ce.product_radius(hermitian(6), (2, 3)),
    "radius 3x2, uncertain": lambda: ce.product_radius(hermitian(6), (3, 2), uncertainty=1e-3),
    "radius, m=2 of 3": lambda: ce.product_radius(hermitian(12), (2, 3, 2), 2, max_level=1),
    "radius, m=3 of 4": lambda: ce.product_radius(noisy((2, 2, 2, 2), 0.2), m=3, max_level=1),
    "radius of a ket": lambda: ce.product_radius(ket((3, 2, 2)), (3, 2, 2), 2),
    "radius of a ket, m=3": lambda: ce.product_radius(ket((2, 2, 2)), (2, 2, 2), max_level=2),
    "radius of a noisy ket": lambda: ce.product_radius(noisy((3, 2, 2), 0.3), m=2),
    "radius of white noise": lambda: ce.product_radius(np.eye(6) / 6, (2, 3)),
    "Bloch bound 2x3": lambda: ce.bloch_bound(states.random((2, 3))),
    "Bloch bound, m=2 of 3": lambda: ce.bloch_bound(states.random((2, 3, 2)), m=2),
    "Bloch test": lambda: ce.bloch_test(noisy((2, 2), 0.05)),
    "realignment 3x2": lambda: ce.realignment_test(noisy((3, 2), 0.1)),
    "realignment 2x3": lambda: ce.realignment_test(noisy((2, 3), 0.1)),
    "purity": lambda: ce.purity_test(noisy((3, 2), 0.05)),
    "triangle, level 2": lambda: ce.triangle_test(states.rho_alpha(3.5)),
    "triangle of a ket": lambda: ce.triangle_test(ket((2, 3)), (2, 3)),
    "coarse ket": coarse_ket,
    "PPT": lambda: ce.ppt_test(noisy((3, 2), 0.4)),
    "PPT mixture": lambda: ce.ppt_test(states.w(3, noise=0.4), m=2),
    "undecided": lambda: ce.ppt_test(states.bell(noise=0.8)),
    "bound entangled": lambda: ce.check(states.horodecki_2x4(0.5)),
    "separable": lambda: ce.check(states.random_separable((3, 2), noise=0.2)),
    "biseparable": lambda: ce.check(states.ghz(3, noise=0.7), m=2),
    "product ket": lambda: ce.check(np.kron(ket((3,)), ket((2,))), (3, 2)),
    "repaired matrix": lambda: ce.check(published((2, 3), 2), (2, 3)),
    "repaired ket": lambda: ce.check(np.round(ket((2, 3)), 3), (2, 3)),
    "threshold": lambda: ce.noise_threshold(noisy((3, 2), 0.1), tol=0.02),
    "threshold of a ket, m=3": lambda: ce.noise_threshold(ket((2, 2, 2)), (2, 2, 2), tol=0.1),
    "threshold, repaired": lambda: ce.noise_threshold(published((2, 2), 1), (2, 2), tol=0.1),
    "measure": lambda: ce.geometric_measure(states.random((3, 2), rank=2), tol=1e-4),
    "measure, m=2 of 3": lambda: ce.geometric_measure(states.ghz(3, noise=0.2), m=2, tol=0.02),
    "measure of a ket": lambda: ce.geometric_measure(ket((2, 3)), (2, 3)),
    "measure, repaired": lambda: ce.geometric_measure(published((2, 2), 2), (2, 2), tol=0.3),
    "the paper's bounds": lambda: ce.triangle_bounds(noisy((2, 3), 0.02)),
    "counts": lambda: ce.check_counts({"XX": agreeing(90, 8), "ZZ": agreeing(70, 5)}),
    "counts, undecided": lambda: ce.check_counts({"XX": agreeing(9, 8), "ZZ": agreeing(7, 5)}),
    "counts 2x3": qubit_qutrit_counts,
    "exact values": lambda: ce.check_expectations({"XX": 0.6, "YZ": 0.65}),
    "values with errors": lambda: ce.check_expectations(GHZ_VALUES, 0.02, m=2),
    "values, undecided": lambda: ce.check_expectations({"XX": 0.52, "ZZ": 0.52}, 0.02),
    "ten numbers": lambda: ce.ten_number_test(TEN_NUMBERS, errors=1e-4),
    "ten numbers, undecided": lambda: ce.ten_number_test(TEN_NUMBERS, errors=0.05),
    "a cut": lambda: ce.check_all(noisy((2, 3, 2), 0.1))["0,2|1"],
    "some parties": lambda: ce.check(states.w(4), parties=(3, 0)),
    "negativity": lambda: ce.negativity(noisy((3, 2), 0.1), uncertainty=1e-3),
    "negativity of a ket": lambda: ce.negativity(ket((2, 2, 2)), (2, 2, 2), cut=(1,)),
    "depth": lambda: ce.check(states.ghz(4, noise=0.1), depth=2),
    "depth, radius": lambda: ce.product_radius(ket((2,) * 4), (2,) * 4, depth=3),
    "rank, ket": lambda: ce.product_radius(ket((4, 3)), (4, 3), schmidt_rank=2),
    "rank, noisy ket": lambda: ce.product_radius(noisy((3, 3), 0.2), schmidt_rank=2),
    "rank, operator": lambda: ce.product_radius(hermitian(9), (3, 3), schmidt_rank=2),
    "rank, verdict": lambda: ce.check(noisy((3, 3), 0.002), schmidt_rank=2),
    "rank, inside": lambda: ce.check(noisy((3, 3), 0.6), schmidt_rank=2),
    "given noise": lambda: ce.noise_threshold(states.bell(), noise=DAMPED, tol=0.01),
    "given noise, a ket": lambda: ce.noise_threshold(
        states.bell(), noise=ket((2, 2)).round(3), tol=0.1
    ),
    "any noise": lambda: ce.noise_threshold(noisy((2, 3), 0.1), noise="any", tol=0.02),
    "Schmidt number": lambda: ce.schmidt_number(states.isotropic(3, noise=0.5)),
    "entanglement depth": lambda: ce.entanglement_depth(np.kron(ket((4,)), [0, 1]), (2, 2, 2)),
    "valid witness": lambda: ce.check_witness(np.eye(4) / 2 - states.bell().matrix, (2, 2)),
    "invalid witness": lambda: ce.check_witness(hermitian(6), (2, 3), uncertainty=1e-3),
    "subspace": lambda: ce.check_subspace([ket((3, 3)), ket((3, 3), 1)], (3, 3), uncertainty=1e-4),
    "subspace, dependent": lambda: ce.check_subspace([ket((2, 2)), 3j * ket((2, 2))], (2, 2)),
    "subspace, complement": lambda: ce.check_subspace([ket((2, 2))], (2, 2), complement=True),
    "symmetric ket": lambda: ce.product_radius(states.w(3)),
    "symmetric threshold": lambda: ce.noise_threshold(states.ghz(5), m=2, tol=0.01),
    "threshold on a grid": lambda: ce.noise_threshold(states.chain(5), tol=2e-3),
    "counts, binomial": lambda: ce.check_counts(
        {"XX": agreeing(20, 2), "ZZ": agreeing(20, 2)}, witness={"XX": 1, "ZZ": 1}
    ),
    "counts, fixed witness": lambda: ce.check_counts(TWO_BASES, witness={"XX": 1, "ZZ": 0.5}),
    "counts, misfit": lambda: ce.check_counts(DRIFTING, measurement_error=0.01, qiskit_order=True),
    "counts, rows": lambda: from_text(
        projector_rows(["HH", "HV", "VH", "VV", "DD", "DA", "AD", "AA"])
    ),
    "values, rows": lambda: from_text(projector_rows(product("HVDR", repeat=2)), decimal="."),
    "values, fixed witness": lambda: ce.check_expectations(
        {"XX": 0.55, "ZZ": 0.55}, 0.02, witness={"XX": 1, "ZZ": 1}
    ),
    "values, whole": lambda: ce.check_expectations(
        {"fidelity": 0.9}, observables={"fidelity": states.bell().matrix}, dims=(2, 2)
    ),
    "values, repeats": lambda: ce.check_expectations(GHZ_VALUES, 0.002, 2, repeats=5),
    "qubits, repeats": lambda: ce.check_expectations(chain_means(), 0.003, 2, repeats=12),
    "values, depth": lambda: ce.check_expectations(GHZ_VALUES, 0.01, depth=2),
    "qubits, GHZ": lambda: ce.check_counts(ghz_counts(), 2, seed=3, measurement_error=0.001),
    "qubits, depth": lambda: ce.check_counts(chain_counts(), depth=5, qiskit_order=True),
    "qubits, undecided": lambda: ce.check_counts(ghz_counts(flips=0.1), 2),
    "qubits, means": lambda: ce.check_expectations(chain_means(), 0.003, 2, qiskit_order=True),
    "qubits, exact means": lambda: ce.check_expectations(chain_means(), m=2),
    "qubits, fixed": lambda: ce.check_expectations(
        chain_means(), 0.01, 2, witness=[*chain_means()]
    ),
    "radius of a sum": lambda: ce.product_radius(ISING),
    "radius of few terms": lambda: ce.product_radius("ZZII+IZZI+IIZZ+XIII-IYYI", max_level=0),
    "witness of a sum": lambda: ce.check_witness(ISING | {"I" * 14: 18}),
    "sum on means": lambda: ce.check_expectations(dict.fromkeys(ISING, 0.64), 0.002, witness=ISING),
    "sum on counts": lambda: ce.check(spins.symmetric_counts(SQUEEZED, "XZ", 500, rng())),
    "sum on frequencies": lambda: ce.check(
        shares(spins.symmetric_counts(SQUEEZED, "XZ", 500, rng()))
    ),
    "map of a shadow": lambda: ce.entanglement_map(spins.shadow(12, [(1, 8)], 0.9, 900, rng())),
    "scan of counts": lambda: sample("scan counts"),
    "scan with populations": lambda: sample("scan populations"),
    "qubits, frequencies": lambda: sample("frequencies"),
    "qubits, uneven counts": lambda: sample("uneven counts"),
    "qubits, misfit": lambda: sample("misfitting means"),
    "scan of means": lambda: from_text(parity_rows(), m=2, qubits=12),
    "map of counts": lambda: sample("map of counts"),
    "map of means": lambda: ce.entanglement_map(chain_means(value=0.6), 0.02),
    "negativity of means": lambda: ce.negativity(UNEVEN, shots=20000),
    "formation of means": lambda: ce.entanglement_of_formation(UNEVEN, shots=20000),
    "genuine negativity of means": lambda: ce.negativity(GHZ_VALUES, shots=20000, m=2),
    "measure of exact means": lambda: ce.geometric_measure(GHZ_VALUES, depth=2),
    "threshold of means": lambda: ce.noise_threshold(UNEVEN, shots=20000),
    "threshold of means, given": lambda: ce.noise_threshold(UNEVEN, shots=20000, noise=DAMPED),
    "threshold of means, any": lambda: ce.noise_threshold(UNEVEN, shots=20000, noise="any"),
    "Schmidt number of means": lambda: ce.schmidt_number(UNEVEN, shots=20000),
    "depth of means": lambda: ce.entanglement_depth(GHZ_VALUES, shots=20000),
    "depth of many means": lambda: ce.entanglement_depth(GHZ_MEANS, shots=20000),
    "expectation of means": lambda: ce.expectation(UNEVEN, "XX-2*YY", shots=20000),
    "expectation of many means": lambda: ce.expectation(
        GHZ_MEANS, {"X" * 12: 2, "ZZ" + "I" * 10: -1}, shots=2000, independent=True
    ),
    "fidelity, six qubits in full": lambda: ce.fidelity(counts_of(ghz(6), 0.1, 100), ghz(6, 0.3)),
    "expectation, frequencies": lambda: ce.expectation(
        {"Z" * 12: {"0" * 12: 0.75, "01" * 6: 0.25}}, {"ZZ" + "I" * 10: 1}
    ),
    "fidelity, Y on all": lambda: ce.fidelity(
        counts_of(ghz(12), 0.1, 300, ["X" * 12, "Y" * 12, "Z" * 12]), "ghz"
    ),
}
