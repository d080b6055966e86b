"""Certified white-noise thresholds, for full separability and for genuine entanglement.

Ends are rounded outward. A bracket wider than the tolerance is shown as it is, in bold.
"""

import argparse
import math
from functools import partial

from harness import print_header, print_row, timed

import convexent as ce

FAMILIES = {
    "W": ce.states.w,
    "Dicke": ce.states.dicke,
    "GHZ": ce.states.ghz,
    "chain": ce.states.chain,
    "ring": ce.states.ring,
}


def cell(state: ce.State, m: int | None, tol: float, time_limit: float) -> str:
    work = partial(ce.noise_threshold, state, m=m, tol=tol, time_limit=time_limit)
    bracket, seconds = timed(work)
    ends = f"{math.floor(1e5 * bracket.lower) / 1e5:.5f}–{math.ceil(1e5 * bracket.upper) / 1e5:.5f}"
    return f"{ends if bracket.converged else f'**{ends}**'} ({seconds:.0f} s)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, nargs="+", default=range(3, 11))
    parser.add_argument(
        "--kinds", nargs="+", choices=["full", "genuine"], default=["full", "genuine"]
    )
    parser.add_argument("--tol", type=float, default=1e-3)
    parser.add_argument("--time-limit", type=float, default=60)
    args = parser.parse_args()
    for kind in args.kinds:
        m = 2 if kind == "genuine" else None
        print_header(f"Qubits, {kind}", *FAMILIES)
        for qubits in args.qubits:
            states = (family(parties=qubits) for family in FAMILIES.values())
            print_row(qubits, *(cell(state, m, args.tol, args.time_limit) for state in states))


if __name__ == "__main__":
    main()
