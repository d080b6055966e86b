"""Simulated data of known states. Nothing here uses the library."""

from functools import reduce
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

KETS = {
    "X": np.array([[1, 1], [1, -1]]) / 2**0.5,
    "Y": np.array([[1, 1j], [1, -1j]]) / 2**0.5,
    "Z": np.eye(2),
}
POLARISATIONS = dict(zip("HVDARL", [*KETS["Z"], *KETS["X"], *KETS["Y"]], strict=True))
JAMES = "HH HV VV VH RH RV DV DH DR DD RD HD VD VL HL RL".split()  # noqa: SIM905
FLIPS = np.array([[0.95, 0.1], [0.05, 0.9]])


def ghz(qubits, phase=0.0):
    ket = np.zeros(2**qubits, complex)
    ket[0], ket[-1] = 1, np.exp(1j * phase)
    return ket / 2**0.5


def chain(qubits):
    levels = np.arange(2**qubits)
    return (-1.0) ** np.bitwise_count(levels & levels >> 1).astype(int) / 2 ** (qubits / 2)


def drawn(chances, shots, rng):
    width, chances = len(chances).bit_length() - 1, chances.clip(0)
    counts = rng.multinomial(shots, chances / chances.sum())
    return {format(o, f"0{width}b"): int(counts[o]) for o in np.flatnonzero(counts)}


def misread(state, shots, readout=None, seed=0, settings=None):
    """Counts of a matrix in Pauli settings, by default all, through a matrix for each party."""
    qubits, rng, counts = len(state).bit_length() - 1, np.random.default_rng(seed), {}
    for setting in settings or map("".join, product("XYZ", repeat=qubits)):
        kets = reduce(np.kron, (KETS[name] for name in setting))
        chances = np.einsum("oi,ij,oj->o", kets.conj(), state, kets).real
        chances = chances if readout is None else reduce(np.kron, readout) @ chances
        counts[setting] = drawn(chances, shots, rng)
    return counts


def tomography(state, shots, seed=0, settings=None):
    return misread(state, shots, None, seed, settings)


def calibration(readout, shots, seed=1):
    whole, rng = reduce(np.kron, readout), np.random.default_rng(seed)
    ends = {"0" * len(readout): whole[:, 0], "1" * len(readout): whole[:, -1]}
    return {prepared: drawn(chances, shots, rng) for prepared, chances in ends.items()}


def _of_ket(ket, noise, bases, shots, rng):
    for basis in bases:
        ket = (basis.conj() @ ket.reshape(2, -1)).T
    return drawn((1 - noise) * np.abs(ket.reshape(-1)) ** 2 + noise / ket.size, shots, rng)


def counts_of(ket, noise, shots, settings=None, seed=0):
    """Counts of a ket with white noise, by default in all Pauli settings."""
    rng, qubits = np.random.default_rng(seed), len(ket).bit_length() - 1
    settings = settings or map("".join, product("XYZ", repeat=qubits))
    return {own: _of_ket(ket, noise, map(KETS.get, own), shots, rng) for own in settings}


def scan_counts(qubits, noise, phase, shots, seed=0):
    """The populations of a GHZ state, and its counts at 2(n + 1) angles on the equator."""
    rng, ket = np.random.default_rng(seed), ghz(qubits, phase)
    counts = counts_of(ket, noise, 4 * shots, ["Z" * qubits], seed + 1)
    for turn in (np.arange(2 * qubits + 2) + 0.5) / (qubits + 1):
        basis = np.array([[1, 1], [1, -1]]) * [1, np.exp(1j * np.pi * turn)] / 2**0.5
        label = " ".join([f"XY({turn:.12f}pi)"] * qubits)
        counts[label] = _of_ket(ket, noise, [basis] * qubits, shots, rng)
    return counts


def scan_text(qubits, contrast, phase, shots, points, turn=1.0, errors=True, seed=0):
    """A table of the parities of a GHZ state, over this share of half a turn."""
    phases = np.arange(points) * turn * np.pi / points
    means = contrast * np.cos(qubits * phases - phase)
    seen = 2 * np.random.default_rng(seed).binomial(shots, (1 + means) / 2) / shots - 1
    columns = [phases, seen, np.sqrt((1 - means**2) / shots)][: 2 + errors]
    rows = (",".join(f"{own:.9f}" for own in row) for row in zip(*columns, strict=True))
    return "\n".join(["phase,parity" + ",stderr" * errors, *rows])


def projector_text(state, names, rate, column="count", seed=0):
    """Poisson counts behind projectors or, as a column "rate", the same with their errors."""
    kets = [reduce(np.kron, map(POLARISATIONS.get, name)) for name in names]
    counts = np.random.default_rng(seed).poisson([rate * (v.conj() @ state @ v).real for v in kets])
    rows = [f"{name},{n}" for name, n in zip(names, counts, strict=True)]
    if column == "count":
        return "\n".join(["projector,count", *rows])
    rows = [f"{row},{1.5 * (n + 1) ** 0.5:.6f}" for row, n in zip(rows, counts, strict=True)]
    return "\n".join(["projector,rate,stderr", *rows])


def two_bases(d, noise, shots, seed=0):
    """Counts of an isotropic state in the levels and in the Fourier basis."""
    chances = ((1 - noise) * np.eye(d) / d + noise / d**2).reshape(-1)
    tables = np.random.default_rng(seed).multinomial(shots, chances, 2)
    return {
        setting: {f"{o // d} {o % d}": int(table[o]) for o in np.flatnonzero(table)}
        for setting, table in zip(("Z Z", "F F*"), tables, strict=True)
    }


def from_text(text, function, *arguments, **options):
    with TemporaryDirectory() as folder:
        (path := Path(folder) / "data.csv").write_text(text)
        return function(path, *arguments, **options)
