"""`product_radius`, exact check included, beside toqito's `sk_operator_norm(k=1)`, in one run.

The true value is the closed form for ρ_α. For a random state it is the lower end of a certified
bracket narrowed to 1e-10, and a bracket holds it if it does so to within that.
"""

import argparse
import statistics
import warnings
from functools import partial

from harness import print_header, print_row, print_versions, timed
from toqito.matrix_props import sk_operator_norm

import convexent as ce

PRECISION = 1e-10


def holds(lower: float, upper: float, truth: float) -> str:
    return "yes" if lower - PRECISION <= truth <= upper + PRECISION else "no"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    cases = [
        ("random 3×3", ce.states.random((3, 3), seed=args.seed), {}, None),
        ("ρ_α at 3.3", ce.states.rho_alpha(3.3), {}, 11 / 63),
        ("random 4×4", ce.states.random((4, 4), seed=args.seed), {}, None),
        ("random 5×5", ce.states.random((5, 5), seed=args.seed), {"effort": 1}, None),
    ]
    # Neither side is timed on its imports.
    warm_up = ce.states.random((2, 3))
    ce.product_radius(warm_up)
    sk_operator_norm(warm_up.matrix.copy(), k=1, dim=[2, 3])

    print_versions(["toqito", "cvxpy", "scs", "numpy"])
    columns = ("width", "holds the truth")
    print_header("State", "convexent", *columns, "toqito", *columns, "Ratio")
    ratios = []
    for name, state, options, truth in cases:
        ours, our_seconds = timed(partial(ce.product_radius, state), args.repeats)
        theirs = partial(sk_operator_norm, state.matrix.copy(), k=1, **options)
        (lower, upper), their_seconds = timed(theirs, args.repeats)
        if truth is None:
            reference = ce.product_radius(state, tol=PRECISION, seed=1)
            truth = reference.lower if reference.converged else float("nan")
        ratios.append(their_seconds / our_seconds)
        print_row(
            name,
            *(f"{our_seconds:.4f} s", f"{ours.width:.0e}", holds(ours.lower, ours.upper, truth)),
            *(f"{their_seconds:.2f} s", f"{upper - lower:.0e}", holds(lower, upper, truth)),
            f"{ratios[-1]:.0f}×",
        )
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.0f}×")


if __name__ == "__main__":
    main()
