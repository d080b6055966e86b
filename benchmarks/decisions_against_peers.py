"""`check` beside toqito's `is_separable`, and `geometric_measure` beside entcalcpy, in one run.

convexent's times include the exact check. For the measure it is timed to the width that entcalcpy
reached, or to 1e-6 if that is wider, and again with its defaults.
"""

import argparse
import statistics
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from cases import Case, built_in, from_folder
from entcalcpy import entcalcpy
from harness import capped, print_header, print_row, print_versions, timed
from toqito.state_props import is_separable

import convexent as ce


def toqito_verdict(state: ce.State) -> str:
    separable, reason = is_separable(np.array(state.matrix), list(state.dims))
    # False stands for both "entangled" and "unknown"; only the wording tells them apart.
    return "separable" if separable else "undecided" if "inconclusive" in reason else "entangled"


def entcalcpy_bracket(state: ce.State) -> tuple[float, float]:
    upper = entcalcpy.upperbip if len(state.dims) == 2 else entcalcpy.uppersame
    lower, _ = entcalcpy.ge_mixed_sm(np.array(state.matrix, dtype=complex), list(state.dims))
    return float(lower), float(upper(np.array(state.matrix, dtype=complex), list(state.dims)))


def verdicts(cases: list[Case], cap: float) -> None:
    print_header("State", "Truth", "convexent", "time", "toqito", "time")
    right, total, their_right, their_cases = 0, 0.0, 0, 0
    for case in cases:
        ours, seconds = timed(partial(ce.check, case.state, m=case.m, time_limit=cap))
        ce.verify(ours.certificate, case.state)
        right, total = right + (ours.verdict == case.verdict), total + seconds
        cells = ["two parties only", ""]
        if len(case.state.dims) == 2:
            theirs, their_seconds = capped(partial(toqito_verdict, case.state), cap)
            their_right, their_cases = their_right + (theirs == case.verdict), their_cases + 1
            cells = [theirs or "no answer", f"{their_seconds:.3f} s"]
        print_row(case.name, case.verdict, ours.verdict, f"{seconds:.3f} s", *cells)
    print(f"\nconvexent decided {right} of {len(cases)} rightly, in {total:.1f} s together.")
    print(f"toqito decided {their_right} of the {their_cases} bipartite ones rightly.")


def measures(cases: list[Case], cap: float) -> None:
    print_header(
        "State", "entcalcpy", "width", "convexent, same width", "Ratio", "by default", "width"
    )
    ratios = []
    for case in cases:
        measure = partial(ce.geometric_measure, case.state, m=case.m, time_limit=cap)
        full, full_seconds = timed(measure)
        cells = ["full separability only", "", "", ""]
        if case.m == len(case.state.dims):
            ends, their_seconds = capped(partial(entcalcpy_bracket, case.state), cap)
            cells[0] = "no answer"
            if ends is not None:
                width = ends[1] - ends[0]
                ours, seconds = timed(partial(measure, tol=max(width, 1e-6)))
                ratios.append(their_seconds / seconds)
                ratio = f"{ratios[-1]:.0f}×" + ("" if ours.converged else " (not reached)")
                cells = [f"{their_seconds:.2f} s", f"{width:.0e}", f"{seconds:.3f} s", ratio]
        print_row(case.name, *cells, f"{full_seconds:.2f} s", f"{full.width:.0e}")
    print(f"\nGeometric mean over {len(ratios)} cases: {statistics.geometric_mean(ratios):.1f}×")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=Path, help="a folder with cases.json and states.npz")
    parser.add_argument("--cap", type=float, default=40, help="seconds per state and library")
    parser.add_argument("--only", choices=["verdict", "measure"])
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    # Neither side is timed on its imports.
    warm_up = ce.states.random((2, 2), 2)
    for work in (ce.geometric_measure, ce.noise_threshold, toqito_verdict, entcalcpy_bracket):
        work(warm_up)
    print_versions(["toqito", "entcalcpy", "cvxpy", "scs", "numpy"])
    for group, run in (("verdict", verdicts), ("measure", measures)):
        if args.only in (None, group):
            run(from_folder(args.cases, group) if args.cases else built_in(group), args.cap)


if __name__ == "__main__":
    main()
