import numpy as np

from convexent.hilbert.partitions import partitions
from convexent.search.budget import Budget, in_turn, take_turns
from convexent.search.caps.ladder import climb
from convexent.solvers.backends import Backend


def budget(seconds):
    return Budget(seconds, Backend("scs"), np.random.default_rng(0))


def steps(log, name, cost, count):
    for _ in range(count):
        yield cost
        log.append(name)


def test_a_dear_search_neither_starves_a_cheap_one_nor_is_starved():
    log = []
    list(in_turn([steps(log, "dear", 9.5, 3), steps(log, "cheap", 1, 40)]))
    assert [i for i, name in enumerate(log) if name == "dear"][:2] == [9, 19]
    assert len(log) == 43


def test_turns_stop_as_soon_as_the_goal_is_met():
    log = []
    take_turns([steps(log, "a", 1, 9), steps(log, "b", 1, 9)], budget(1e6), lambda: len(log) == 3)
    assert log == ["a", "b", "a"]


def test_a_level_that_would_not_fit_is_never_built():
    built, spending = [], budget(1e9)
    list(climb((2,) * 10, partitions(10, 2), False, spending, built.append, None))
    assert built == [] and "GB of memory" in spending.why_stopped()
