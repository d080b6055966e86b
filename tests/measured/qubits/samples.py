"""Honest certificates about many qubits, one of each sort."""

from functools import cache

import numpy as np

import convexent as ce
from tests.measured.qubits.simulation import (
    chain,
    ghz_counts,
    graph_counts,
    graph_generators,
    scan_counts,
    scan_means,
)


@cache
def sample_certificates():
    rng = np.random.default_rng(5)
    ghz, graph = ghz_counts(40, 400, 0.003, rng), graph_counts(10, chain(10), 600, 0.01, rng)
    uneven = ghz_counts(9, 300, 0.01, rng) | {"X" * 9: ghz_counts(9, 200, 0.01, rng)["X" * 9]}
    generators = graph_generators(10, chain(10))
    means = dict.fromkeys(generators, 0.95)
    frequencies = {s: {o: c / 400 for o, c in own.items()} for s, own in ghz.items()}
    phases = np.arange(9) * np.pi / 9
    counts, bases = scan_counts(9, phases, 300, 0.5, rng, population=0.9)
    plain, observables = scan_means(9, phases[:7], 0.9)
    filled, projectors = scan_means(9, phases, 0.4, population=0.9)
    results = {
        "ghz counts": ce.check_counts(ghz, 2),
        "uneven counts": ce.check_counts(uneven, 2, measurement_error=0.01),
        "fixed counts": ce.check_counts(graph, 2, witness=generators),
        "depth": ce.check_counts(graph, depth=4),
        "frequencies": ce.check_counts(frequencies, 2),
        "means": ce.check_expectations(means, 0.01, 2),
        "fixed means": ce.check_expectations(means, 0.01, 2, witness=generators),
        "exact means": ce.check_expectations(means),
        "misfitting means": ce.check_expectations(means | {generators[0]: 1.025}, 0.005, 2),
        "scan counts": ce.check_counts(counts, 2, bases=bases),
        "scan means": ce.check_expectations(plain, 0.02, 2, observables=observables),
        "scan populations": ce.check_expectations(filled, 0.01, 2, observables=projectors),
        "map of counts": ce.entanglement_map(graph),
        "map of means": ce.entanglement_map(means | {generators[4]: 0.0}, 0.08),
    }
    return {name: result.certificate for name, result in results.items()}
