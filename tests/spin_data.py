"""Sums on many spins, and shots from states that can be sampled without a vector of size 2ⁿ."""

from collections import Counter

import numpy as np


def label(n, letters):
    return "".join(letters.get(i, "I") for i in range(n))


def ring(n):
    return [(i, (i + 1) % n) for i in range(n)]


def torus(side, diagonals=False):
    steps, sites = [(0, 1), (1, 0), (1, 1)][: 2 + diagonals], np.ndindex(side, side)
    return [
        (x * side + y, (x + a) % side * side + (y + b) % side) for x, y in sites for a, b in steps
    ]


def bonds(n, edges, **couplings):
    return {label(n, {i: own, j: own}): c for i, j in edges for own, c in couplings.items()}


def fields(n, **strengths):
    return {label(n, {i: own}): c for i in range(n) for own, c in strengths.items()}


def tally(bits):
    return dict(Counter(row.tobytes().decode() for row in (bits + ord("0")).astype(np.uint8)))


def collective_spin(n):
    """The sums of X, Y and Z over the qubits, on the Dicke states with 0 to n ones."""
    ones = np.arange(n + 1)
    lowering = np.diag(np.sqrt(ones[1:] * (n - ones[:-1])), -1)
    return {
        "X": lowering + lowering.T,
        "Y": 1j * (lowering - lowering.T),
        "Z": np.diag(n - 2.0 * ones),
    }


def squeezed(n, xi_squared):
    """A Gaussian over Dicke states, along X, whose Wineland parameter is `xi_squared`."""
    spin, low, high = collective_spin(n), 0.01, 1.0
    for _ in range(40):
        width = (low + high) / 2
        ket = np.exp(-(np.diag(spin["Z"]) ** 2) / (4 * n * width))
        ket /= np.linalg.norm(ket)
        own = n * (ket @ spin["Z"] @ spin["Z"] @ ket) / (ket @ spin["X"] @ ket) ** 2
        low, high = (width, high) if own < xi_squared else (low, width)
    return ket


def symmetric_counts(ket, letters, shots, rng):
    n, counts = len(ket) - 1, {}
    for letter in letters:
        chances = np.abs(np.linalg.eigh(-collective_spin(n)[letter])[1].conj().T @ ket) ** 2
        ones = rng.choice(n + 1, shots, p=chances / chances.sum())
        counts[letter * n] = tally(rng.permuted(np.arange(n) < ones[:, None], axis=1))
    return counts


def product_counts(mixture, settings, shots, rng):
    """From an even mixture of product states, each given by a Bloch vector for every qubit."""
    mixture, counts = np.asarray(mixture), {}
    for setting in settings:
        means = mixture[:, np.arange(len(setting)), ["XYZ".index(own) for own in setting]]
        drawn = means[rng.integers(len(mixture), size=shots)]
        counts[setting] = tally(rng.random(drawn.shape) > (1 + drawn) / 2)
    return counts


def singlet_bits(letters, pairs, visibility, rng):
    """Outcomes of noisy singlets in the settings that are the rows of `letters`."""
    bits = rng.integers(2, size=letters.shape)
    for i, j in pairs:
        agree = (letters[:, i] == letters[:, j]) & (rng.random(len(bits)) < visibility)
        bits[agree, j] = 1 - bits[agree, i]
    return bits


def singlet_counts(n, pairings, visibility, shots, rng):
    """In X…X, Y…Y and Z…Z, from an even mixture of ways to pair the qubits off."""
    letters = np.zeros((shots // len(pairings), n))
    return {
        letter * n: tally(np.vstack([singlet_bits(letters, p, visibility, rng) for p in pairings]))
        for letter in "XYZ"
    }


def shadow(n, pairs, visibility, shots, rng):
    letters, counts = rng.choice(list("XYZ"), (shots, n)), {}
    for setting, bits in zip(letters, singlet_bits(letters, pairs, visibility, rng), strict=True):
        counts.setdefault("".join(setting), Counter())["".join(map(str, bits))] += 1
    return counts


def mermin_terms(n, count, rng):
    """Some of the strings of X and Y that fix the GHZ state, with their signs."""
    terms = {}
    while len(terms) < count:
        string = "".join(rng.choice(list("XY"), n))
        if string.count("Y") % 2 == 0:
            terms[string] = (-1) ** (string.count("Y") // 2)
    return terms


def parity_counts(means, shots, rng):
    """Outcomes that are random but for the mean parity of each whole setting."""
    counts = {}
    for setting, mean in means.items():
        bits = rng.integers(2, size=(shots, len(setting)))
        bits[:, 0] = (bits[:, 1:].sum(axis=1) + (rng.random(shots) > (1 + mean) / 2)) % 2
        counts[setting] = tally(bits)
    return counts
