"""Shots of GHZ and graph states of any size, by classical sampling."""

from collections import Counter

import numpy as np


def tally(bits):
    return dict(Counter(row.tobytes().decode() for row in (bits + ord("0")).astype(np.uint8)))


def flipped(bits, rate, rng):
    return bits ^ (rng.random(bits.shape) < rate)


def ghz_counts(sizes, shots, flips, rng, coherence=1.0):
    """GHZ states of these sizes side by side, in the settings Z…Z and X…X."""
    z, x = [], []
    for size in np.atleast_1d(sizes):
        z.append(np.repeat(rng.integers(2, size=(shots, 1)), size, axis=1))
        x.append(rng.integers(2, size=(shots, size)))
        x[-1][:, 0] = (x[-1][:, 1:].sum(axis=1) + (rng.random(shots) < (1 - coherence) / 2)) % 2
    n = np.sum(sizes)
    return {
        letter * n: tally(flipped(np.hstack(bits), flips, rng))
        for letter, bits in (("Z", z), ("X", x))
    }


def chain(n):
    return [(i, i + 1) for i in range(n - 1)]


def ring(n):
    return [*chain(n), (0, n - 1)]


def grid(rows, columns, wrap=False):
    steps = [(r, c, r + dr, c + 1 - dr) for r, c, dr in np.ndindex(rows, columns, 2)]
    return sorted(
        tuple(sorted((r * columns + c, r2 % rows * columns + c2 % columns)))
        for r, c, r2, c2 in steps
        if wrap or (r2 < rows and c2 < columns)
    )


def neighbours(n, edges):
    found = [[] for _ in range(n)]
    for i, j in edges:
        found[i].append(j)
        found[j].append(i)
    return found


def graph_generators(n, edges):
    return [
        "".join("X" if q == i else "Z" if q in near else "I" for q in range(n))
        for i, near in enumerate(neighbours(n, edges))
    ]


def graph_counts(n, edges, shots, flips, rng, measured_as=None, scramble=False):
    """A graph state, with one setting for each colour of the graph `measured_as`.

    With `scramble`, each qubit's axes are renamed and its outcomes inverted at random.
    """
    colours = []
    for near in neighbours(n, measured_as or edges):
        taken = {colours[q] for q in near if q < len(colours)}
        colours.append(min(set(range(n + 1)) - taken))
    axes = [rng.permutation(list("XYZ")) if scramble else "XZ" for _ in range(n)]
    inverted = rng.integers(2, size=(2, n)) * scramble
    counts, near = {}, neighbours(n, edges)
    for colour in set(colours):
        is_z, bits = np.array(colours) != colour, rng.integers(2, size=(shots, n))
        for q in np.flatnonzero(~is_z):
            bits[:, q] = bits[:, near[q]].sum(axis=1) % 2
        label = "".join(axes[q][int(is_z[q])] for q in range(n))
        counts[label] = tally(flipped(bits, flips, rng) ^ np.where(is_z, *inverted))
    return counts


def shuffled(counts, order):
    """The counts with qubit order[i] in place i."""

    def moved(text):
        return np.frombuffer(text.encode(), np.uint8)[order].tobytes().decode()

    return {moved(s): {moved(o): c for o, c in own.items()} for s, own in counts.items()}


def equatorial(phase):
    return np.array([[0, np.exp(-1j * phase)], [np.exp(1j * phase), 0]])


def scan_counts(n, phases, shots, coherence, rng, offset=0.0, population=None):
    """Counts and bases of a GHZ state's parity scan, and of Z…Z if `population` is given."""
    counts, bases = {}, {}
    for k, phase in enumerate(phases):
        bases[f"m{k}"] = np.array([[1, np.exp(1j * phase)], [1, -np.exp(1j * phase)]]) / np.sqrt(2)
        odd = rng.random(shots) < (1 - coherence * np.cos(n * phase + offset)) / 2
        bits = rng.integers(2, size=(shots, n))
        bits[:, 0] = (bits[:, 1:].sum(axis=1) + odd) % 2
        counts[" ".join([f"m{k}"] * n)] = tally(bits)
    if population is not None:
        bits = np.repeat(rng.integers(2, size=(shots, 1)), n, axis=1)
        bits[np.arange(shots), rng.integers(n, size=shots)] ^= rng.random(shots) > population
        counts["Z" * n] = tally(bits)
    return counts, bases


def scan_means(n, phases, coherence, population=None):
    """Exact means and observables of a GHZ state's parity scan, and of its populations if given."""
    observables = {f"m{k}": equatorial(phase) for k, phase in enumerate(phases)}
    values = dict(zip(observables, coherence * np.cos(n * np.array(phases)), strict=True))
    if population is not None:
        observables |= {"up": np.diag([1, 0]), "down": np.diag([0, 1])}
        values |= {"up": population / 2, "down": population / 2}
    return {" ".join([name] * n): float(value) for name, value in values.items()}, observables
