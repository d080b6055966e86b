"""Amounts from data, independent means, shots, Poisson counts and a corrected readout."""

import numpy as np

import convexent as ce
from tests import reference as ref
from tests.measured.amounts.samples import (
    FLIPS,
    JAMES,
    calibration,
    chain,
    counts_of,
    from_text,
    ghz,
    misread,
    projector_text,
    scan_counts,
    scan_text,
    tomography,
    two_bases,
)

TILTED = np.array([0.8, 0.1j, 0.2, 0.55]) / np.linalg.norm([0.8, 0.1, 0.2, 0.55])
BELL_MEANS = {"XX": 0.9, "YY": -0.88, "ZZ": 0.92}
UNEVEN = {"XX": 0.7, "XZ": 0.3, "YY": -0.8, "ZX": -0.35, "ZZ": 0.65, "ZI": 0.1}
CHAIN = ["XZIIIIIIIIII", *("I" * i + "ZXZ" + "I" * (9 - i) for i in range(10)), "IIIIIIIIIIZX"]
GHZ_MEANS = {"X" * 12: 0.9} | {"I" * i + "ZZ" + "I" * (10 - i): 0.99 for i in range(11)}
FIDELITY = {"observables": {"F": ref.projector(ref.BELL)}, "dims": (2, 2)}


def pair():
    return tomography(ref.noisy(TILTED, 0.1), 400)


def triple():
    return tomography(ref.noisy(ref.dicke(3, 1), 0.05), 300)


def with_readout():
    seen = misread(ref.noisy(ref.BELL, 0.05), 3000, [FLIPS, FLIPS[::-1, ::-1]])
    return {"counts": seen, "calibration": calibration([FLIPS, FLIPS[::-1, ::-1]], 5000)}


def chain_counts():

    return counts_of(chain(12), 0.05, 300, ["XZ" * 6, "ZX" * 6])


def ghz_counts(qubits):
    return counts_of(ghz(qubits), 0.1, 300, ["X" * qubits, "Z" * qubits])


def rows(name, function, *arguments, **options):
    return from_text(
        projector_text(ref.noisy(ref.BELL, 0.1), JAMES, 2000, name), function, *arguments, **options
    )


def scan(function, *arguments, turn=1.0, errors=True, **options):
    text = scan_text(8, 0.8, 0.7, 200, 24, turn, errors)
    return from_text(text, function, *arguments, qubits=8, **options)


DATA_CASES = {
    "independent, fixed": lambda: ce.check(
        UNEVEN, shots=300, independent=True, witness="XX-0.5*YY+0.3*ZZ"
    ),
    "independent, chosen": lambda: ce.check_expectations(UNEVEN, 0.05, independent=True),
    "independent, signs": lambda: ce.check_expectations(BELL_MEANS, 0.25, independent=True),
    "independent, repeats": lambda: ce.check_expectations(
        BELL_MEANS, 0.05, independent=True, repeats=6
    ),
    "shots, chosen": lambda: ce.check_expectations(UNEVEN, shots=400, independent=True),
    "shots, signs": lambda: ce.check_expectations({"XX": 0.7, "ZZ": 0.7}, shots=100),
    "shots, a projector": lambda: ce.check_expectations({"F": 0.7}, shots=100, **FIDELITY),
    "shots, many qubits": lambda: ce.check_expectations(
        GHZ_MEANS, m=2, shots=2000, independent=True
    ),
    "independent, many qubits": lambda: ce.check_expectations(GHZ_MEANS, 0.02, 2, independent=True),
    "independent, map": lambda: ce.entanglement_map(GHZ_MEANS, 0.02, independent=True),
    "scan, best phase": lambda: scan(ce.check, m=2),
    "scan of shots": lambda: scan(ce.check, m=2, shots=200, errors=False),
    "Poisson counts": lambda: rows("count", ce.check, measurement_error=0.002),
    "Poisson counts, fixed": lambda: rows("count", ce.check, witness="bell"),
    "rates with errors": lambda: rows("rate", ce.check),
    "readout": lambda: ce.check(with_readout(), readout="calibration"),
    "two bases of 13 levels": lambda: ce.check(two_bases(13, 0.2, 2000), (13, 13), schmidt_rank=4),
    "fidelity, binomial": lambda: ce.fidelity(tomography(ref.noisy(ref.BELL, 0.1), 200), "bell"),
    "fidelity, bets": lambda: ce.fidelity(pair(), TILTED, measurement_error=0.01),
    "fidelity, best phase": lambda: ce.fidelity(
        tomography(ref.noisy(ghz(2, 1.0), 0.1), 300), "ghz"
    ),
    "fidelity, two settings": lambda: ce.fidelity(ghz_counts(3), "ghz"),
    "fidelity, readout": lambda: ce.fidelity(with_readout(), "bell", readout="calibration"),
    "fidelity, rows": lambda: rows("count", ce.fidelity, "bell"),
    "fidelity, shots": lambda: ce.fidelity(BELL_MEANS, "bell", shots=100),
    "fidelity, exact values": lambda: ce.fidelity(BELL_MEANS, "bell"),
    "fidelity, scan": lambda: scan(ce.fidelity, "ghz"),
    "fidelity, scan and ket": lambda: scan(ce.fidelity, ghz(8, 0.7), shots=200, errors=False),
    "fidelity, part of a scan": lambda: scan(ce.fidelity, "ghz", turn=0.5),
    "fidelity, scan of counts": lambda: ce.fidelity(scan_counts(7, 0.1, 0.4, 100), "ghz"),
    "fidelity, GHZ generators": lambda: ce.fidelity(GHZ_MEANS, "ghz", shots=2000),
    "fidelity, generators": lambda: ce.fidelity(chain_counts(), CHAIN),
    "fidelity, no time": lambda: ce.fidelity(pair(), TILTED, time_limit=0),
    "expectation": lambda: ce.expectation(pair(), "XX+0.3*ZZ-ZI+2*II"),
    "expectation, many qubits": lambda: ce.expectation(
        ghz_counts(11), {"X" * 11: -1, "ZZ" + "I" * 9: 0.5, "I" * 9 + "ZZ": -0.25, "I" * 11: 3}
    ),
    "negativity of data": lambda: ce.negativity(triple(), cut=1),
    "concurrence of data": lambda: ce.concurrence(pair()),
    "concurrence of means": lambda: ce.concurrence(UNEVEN, shots=2000, independent=True),
    "formation of data": lambda: ce.entanglement_of_formation(pair()),
    "formation of qutrit data": lambda: ce.entanglement_of_formation(
        two_bases(3, 0.1, 2000), (3, 3)
    ),
    "genuine negativity of data": lambda: ce.negativity(triple(), m=2),
    "measure of two qubits' data": lambda: ce.geometric_measure(pair()),
    "measure of data": lambda: ce.geometric_measure(triple(), m=2),
    "threshold of data": lambda: ce.noise_threshold(
        two_bases(3, 0.1, 2000), (3, 3), schmidt_rank=2
    ),
    "threshold of data, given": lambda: ce.noise_threshold(
        pair(), noise=np.diag([0.7, 0.1, 0.1, 0.1])
    ),
    "threshold of data, any": lambda: ce.noise_threshold(pair(), noise="any", witness=TILTED),
    "Schmidt number of data": lambda: ce.schmidt_number(two_bases(4, 0.15, 2000), (4, 4)),
    "depth of data": lambda: ce.entanglement_depth(ghz_counts(3)),
    "depth of many qubits": lambda: ce.entanglement_depth(ghz_counts(11)),
    "fidelity of a state": lambda: ce.fidelity(
        ref.noisy(TILTED, 0.1), "bell", (2, 2), uncertainty=1e-3
    ),
    "best phase of a state": lambda: ce.fidelity(TILTED, "ghz", (2, 2)),
    "expectation in a state": lambda: ce.expectation(TILTED, "XY+2*ZI", (2, 2), uncertainty=1e-3),
}
