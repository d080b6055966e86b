"""States that their structure brings within reach, and what looking for it costs the others."""

import time
from functools import partial
from unittest import mock

from harness import print_header, print_row, timed

import convexent as ce
from convexent.search import operator

STATES = ce.states
CASES = {
    "W₄, threshold": partial(ce.noise_threshold, STATES.w(4), tol=1e-4),
    "W₅, threshold": partial(ce.noise_threshold, STATES.w(5), tol=1e-4),
    "W₁₀, 91% noise, m = 2": partial(ce.check, STATES.w(10, 0.91), m=2),
    "W₁₀, radius": partial(ce.product_radius, STATES.w(10)),
    "W₄, 30% noise, measure": partial(ce.geometric_measure, STATES.w(4, 0.3)),
    "general tiles 8×8": partial(ce.check, STATES.general_tiles(8)),
    "Shifts, 5 qubits": partial(ce.check, STATES.shifts(5)),
    "isotropic 9×9, 91% noise": partial(ce.check, STATES.isotropic(9, 0.91)),
    "random, 4 qubits, threshold": partial(ce.noise_threshold, STATES.random((2,) * 4)),
}


def share_of_looking(calls: list[partial]) -> float:
    """The share of the time that goes into finding symmetries."""
    looking, find = 0.0, operator.find_symmetry

    def clocked(*arguments):
        nonlocal looking
        found, seconds = timed(partial(find, *arguments))
        looking += seconds
        return found

    with mock.patch.object(operator, "find_symmetry", clocked):
        start = time.perf_counter()
        for call in calls:
            call()
        return looking / (time.perf_counter() - start)


def main() -> None:
    print_header("Case", "Result", "Time")
    for name, call in CASES.items():
        found, seconds = timed(call)
        is_bracket = isinstance(found, ce.Bracket)
        shown = f"{found.lower:.6f}, width {found.width:.0e}" if is_bracket else found.verdict
        print_row(name, shown, f"{seconds:.1f} s")
    radii = [STATES.rho_alpha(3.3), *(STATES.random((d, d)) for d in (3, 4, 5))]
    pairs = [STATES.random((2, 2), seed=seed) for seed in range(500)]
    larger = [STATES.random_separable((3, 3), seed=seed, noise=0.05) for seed in range(30)]
    print_header("Calls", "Time spent looking for symmetries")
    for name, analysis, states in (
        ("`product_radius`, the states compared with toqito", ce.product_radius, radii),
        ("`check`, 500 random two-qubit states", ce.check, pairs),
        ("`check`, 30 separable 3×3 states", ce.check, larger),
    ):
        print_row(name, f"{share_of_looking([partial(analysis, own) for own in states]):.1%}")


if __name__ == "__main__":
    main()
