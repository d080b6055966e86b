"""The S(k) norm by `product_radius`, exact check included, beside toqito's `sk_operator_norm`.

convexent is timed to the width that toqito reached, or to its own default of 1e-7 if that is wider,
and again with its defaults. toqito's bracket is marked if it misses the certified one.
"""

import argparse
import statistics
import warnings
from functools import partial
from itertools import product

from harness import print_header, print_row, print_versions, timed
from toqito.matrix_props import sk_operator_norm

import convexent as ce

NARROWEST = 1e-7


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[4, 5])
    parser.add_argument("--seeds", type=int, default=3, help="random operators of each size")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=20)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    # Neither side is timed on its imports.
    warm_up = ce.states.random((3, 3))
    ce.product_radius(warm_up, schmidt_rank=2)
    sk_operator_norm(warm_up.matrix.copy(), k=2, dim=[3, 3])

    print_versions(["toqito", "cvxpy", "scs", "numpy"])
    theirs, ours = ("toqito", "width", "misses"), ("convexent", "width", "Ratio")
    print_header("Operator", "k", *theirs, *ours, "by default", "width")
    ratios = []
    for side, rank, seed in product(args.sides, (2, 3), range(args.seeds)):
        state = ce.states.random((side, side), seed=seed)
        other = partial(sk_operator_norm, state.matrix.copy(), k=rank, dim=[side, side])
        (lower, upper), their_seconds = timed(other, args.repeats)
        radius = partial(ce.product_radius, state, schmidt_rank=rank, time_limit=args.time_limit)
        same, seconds = timed(partial(radius, tol=max(upper - lower, NARROWEST)), args.repeats)
        default, default_seconds = timed(radius)
        misses = upper < default.lower or lower > default.upper
        ratios.append(their_seconds / seconds)
        print_row(
            *(f"{side}×{side}, seed {seed}", rank),
            *(f"{their_seconds:.2f} s", f"{upper - lower:.0e}", "yes" if misses else "no"),
            *(f"{seconds:.3f} s", f"{same.width:.0e}", f"{ratios[-1]:.0f}×"),
            *(f"{default_seconds:.3f} s", f"{default.width:.0e}"),
        )
    print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.0f}×")


if __name__ == "__main__":
    main()
