"""Detection rate and time of each criterion over seeded random states, as Markdown tables.

    python benchmarks/detection.py --states 100

Random states are nearly all detected by PPT if they are entangled at all, so the last rows take
bound entangled states, under random local unitaries, where PPT detects nothing.
"""

import argparse
import statistics

import numpy as np
from scipy.stats import unitary_group

import convexent as ce

# The dims, m and ranks of each system.
SYSTEMS = {
    "2x2": ((2, 2), 2, (1, 2, 3, 4)),
    "3x3": ((3, 3), 2, (1, 2, 3, 5, 9)),
    "2x2x2": ((2, 2, 2), 3, (1, 2, 4, 8)),
    "2x2x2-genuine": ((2, 2, 2), 2, (1, 2, 4, 8)),
}
BOUND_ENTANGLED = {
    "ρ_α, 3 < α < 4": lambda x: ce.states.rho_alpha(3 + x),
    "Tiles, noise below 0.1": lambda x: ce.states.tiles(noise=x / 10),
    "Horodecki 3×3, 0 < a < 1": ce.states.horodecki_3x3,
}


def rotated(state, rng):
    unitary = np.kron(*(unitary_group.rvs(d, random_state=rng) for d in state.dims))
    return ce.State(unitary @ state.matrix @ unitary.conj().T, state.dims)


def samples(systems, count, seed):
    """A label, m and `count` states for each row. A row does not depend on which others are run."""
    for system in systems:
        if system == "bound":
            for label, family in BOUND_ENTANGLED.items():
                rng = np.random.default_rng(seed)
                yield label, 2, [rotated(family(rng.random()), rng) for _ in range(count)]
            continue
        dims, m, ranks = SYSTEMS[system]
        name = "×".join(map(str, dims)) + f", m = {m}" * (len(dims) > 2)
        for rank in ranks:
            seeds = np.random.default_rng([seed, rank]).integers(2**62, size=count)
            yield f"{name}, rank {rank}", m, [ce.states.random(dims, rank, s) for s in seeds]


def detected(table, name):
    return table[name].verdict == "entangled"


def rate_cells(tables):
    cells = []
    for name in ce.CRITERIA:
        rate = statistics.mean(detected(table, name) for table in tables)
        cells.append(f"{rate:.0%}" if tables[0][name].applies else "–")
    for winner, loser in (("ppt", "triangle"), ("triangle", "ppt")):
        alone = statistics.mean(detected(t, winner) and not detected(t, loser) for t in tables)
        cells.append(f"**{alone:.0%}**" if alone else "0%")
    return cells


def time_cells(tables):
    return [
        f"{1e3 * statistics.median(table[name].seconds for table in tables):.1f}"
        if tables[0][name].applies
        else "–"
        for name in ce.CRITERIA
    ]


def print_table(title, header, rows):
    print(f"{title}\n")
    for cells in (header, ["---", *["---:"] * (len(header) - 1)], *rows):
        print(f"| {' | '.join(cells)} |")
    print()


def main(arguments=None):
    choices = [*SYSTEMS, "bound"]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--states", type=int, default=100, help="states in each row")
    parser.add_argument("--systems", nargs="+", choices=choices, default=choices)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit", type=float, default=20, help="seconds for each state")
    parser.add_argument("--max-level", type=int, default=2, help="highest level of extension")
    flags = parser.parse_args(arguments)
    if flags.states < 1 or flags.seed < 0:
        parser.error("--states must be at least 1, and --seed at least 0")

    ce.compare(ce.states.bell())  # Imports are not part of the times.
    options = {"time_limit": flags.time_limit, "max_level": flags.max_level}
    rates, times, unfinished = [], [], dict.fromkeys(ce.CRITERIA, 0)
    for label, m, states in samples(flags.systems, flags.states, flags.seed):
        tables = [ce.compare(state, m=m, **options) for state in states]
        rates.append([label, *rate_cells(tables)])
        times.append([label, *time_cells(tables)])
        for row in (row for table in tables for row in table):
            unfinished[row.criterion] += row.verdict == "error" or not row.finished

    header = ["states", *ce.CRITERIA]
    duels = ["ppt but not triangle", "triangle but not ppt"]
    print_table(f"Proven entangled, of {flags.states} states in each row:", header + duels, rates)
    print_table("Median milliseconds, exact check included:", header, times)
    listed = ", ".join(f"{name} {count}" for name, count in unfinished.items() if count)
    print(f"Tests that failed or did not finish, counted as no detection: {listed or 'none'}.")


if __name__ == "__main__":
    main()
