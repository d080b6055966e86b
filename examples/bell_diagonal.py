"""How many PPT mixtures of generalised Bell states are separable, and how many bound entangled?

The weights are drawn uniformly, and draws that are not PPT are thrown away.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

import convexent as ce


def ppt_states(d: int, seed: int) -> Iterator[ce.State]:
    rng = np.random.default_rng(seed)
    while True:
        state = ce.states.bell_diagonal(rng.dirichlet(np.ones(d * d)))
        transposed = state.matrix.reshape((d,) * 4).swapaxes(1, 3).reshape(d * d, d * d)
        if np.linalg.eigvalsh(transposed)[0] > 0:
            yield state


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-d", type=int, default=4, help="the dimension of each party")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--time-limit", type=float, default=5)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    start, verdicts = time.perf_counter(), Counter[str]()
    for state in islice(ppt_states(args.d, args.seed), args.count):
        verdicts[ce.check(state, time_limit=args.time_limit).verdict] += 1
    for verdict in ("separable", "entangled", "undecided"):
        print(f"{verdict:<10} {verdicts[verdict]:>5}  {verdicts[verdict] / args.count:.1%}")
    print(f"{args.count} states in {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
