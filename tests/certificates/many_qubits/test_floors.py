"""The floors of witnesses on many qubits, against `product_radius` of their dense operators."""

from functools import reduce
from itertools import combinations

import numpy as np
import pytest

import convexent as ce
from convexent.certificates.many_qubits import floors
from convexent.certificates.many_qubits.qubit_claims import qubit_free_set
from convexent.certificates.many_qubits.qubit_records import (
    LinkWitness,
    ParityCheck,
    QubitMeans,
    ScanWitness,
)
from convexent.hilbert.pauli import PAULI, Span
from tests.measured.qubits.simulation import chain, equatorial, graph_generators

SIZES = [(3, 0), (3, 1), (4, 2), (4, 3), (5, 4), (6, 5)]


def dense(string):
    return (-1 if string[0] == "-" else 1) * reduce(np.kron, [PAULI[own] for own in string[1:]])


def passing(strings):
    return reduce(np.matmul, [(np.eye(len(own)) + own) / 2 for own in map(dense, strings)])


def radius(operator, n, **free):
    """Its lower end is attained by a free vector, which no floor may contradict."""
    return ce.product_radius(operator, (2,) * n, max_level=0, **free)


def blank(labels, phases=None):
    zeros = np.zeros(len(labels))
    return QubitMeans(len(labels[0]), labels, zeros if phases is None else phases, zeros, zeros)


def link_floor(n, strings, **free):
    checks = tuple(ParityCheck((k,), (string,)) for k, string in enumerate(strings))
    data, clashes = blank(tuple(string[1:] for string in strings)), Span()
    for link in combinations(range(len(strings)), 2):
        clashes.add(floors.link_clashes(data, LinkWitness(checks, (link,)))[0])
    binding = floors.rules_out(clashes, qubit_free_set(n, **free))
    return floors.link_inequality(LinkWitness(checks, ()), binding).floor


def random_generators(n, rng):
    """A random graph's, with each qubit's axes renamed and random signs."""
    edges = [pair for pair in combinations(range(n), 2) if rng.random() < 0.5]
    axes = [dict(zip("IXYZ", ["I", *rng.permutation(list("XYZ"))], strict=True)) for _ in range(n)]
    return [
        rng.choice(["+", "-"]) + "".join(axes[q][letter] for q, letter in enumerate(string))
        for string in graph_generators(n, edges)
    ]


@pytest.mark.parametrize(("n", "seed"), SIZES)
def test_generators_have_a_floor_exactly_when_no_free_state_passes_them(n, seed):
    rng = np.random.default_rng(seed)
    strings = random_generators(n, rng)
    for free in [{"m": 2}, {"m": n}, {"depth": 2}][: 1 if n == 6 else 3]:
        cap = n - link_floor(n, strings, **free)
        found = radius(sum(passing([string]) for string in strings), n, **free).lower
        assert found <= cap + 1e-9
        assert (found > n - 1e-6) == (cap == n)


@pytest.mark.parametrize("n", [3, 4, 5, 6])
def test_the_floor_of_two_settings_is_the_biseparable_radius(n):
    ghz = ["+" + "X" * n], ["+" + "I" * i + "ZZ" + "I" * (n - 2 - i) for i in range(n - 1)]
    line = ["+" + string for string in graph_generators(n, chain(n))]
    for first, second in (ghz, (line[::2], line[1::2]))[: 1 if n == 6 else 2]:
        cap = 2 - link_floor(n, first + second, m=2)
        assert radius(passing(first) + passing(second), n, m=2).lower == pytest.approx(
            cap, abs=1e-6
        )


@pytest.mark.parametrize(("n", "seed"), SIZES)
def test_the_cap_of_a_scan_is_the_radius(n, seed):
    rng = np.random.default_rng(seed)
    phases = rng.uniform(-np.pi, np.pi, 2 * n)
    c = np.cos(n * phases) + 0.3 * rng.normal(size=2 * n)
    weight = [0.0, float(rng.uniform(0, n))][seed % 2]
    data = blank(("E" * n,) * len(c) + ("0" * n, "1" * n), np.append(phases, [0, 0]))
    witness = ScanWitness(c, (ParityCheck((len(c), len(c) + 1), ()),), weight, np.zeros(0))
    operator = sum(
        own * reduce(np.kron, [equatorial(phase)] * n) for own, phase in zip(c, phases, strict=True)
    )
    operator -= weight * np.diag([0, *[1] * (2**n - 2), 0])
    for m in (2, 3)[: 1 if n == 6 else 2]:
        cap = np.abs(c).sum() - float(floors.scan_inequality(data, witness, m).floor)
        found = radius(operator, n, m=m).lower
        assert found <= cap + 1e-9
        assert m > 2 or found == pytest.approx(cap, abs=1e-5)


def test_classes_count_for_depth_but_only_rank_for_m():
    pairs = Span([0b000011, 0b001100, 0b110000])
    assert floors.rules_out(pairs, qubit_free_set(6, m=4))
    assert not floors.rules_out(pairs, qubit_free_set(6, m=3))
    assert not floors.rules_out(pairs, qubit_free_set(6, depth=2))
    assert floors.rules_out(Span([0b000011, 0b000110]), qubit_free_set(6, depth=2))
    assert not floors.rules_out(Span([0b001111]), qubit_free_set(6, depth=2))
