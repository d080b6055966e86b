"""Whether an earlier row answers the question that the present run asks."""

from typing import Any

from convexent.batch.rows import Row
from convexent.catalogue import ANALYSES
from convexent.options import OPTIONS

# "scs" was the first release's default, and is among the solvers that "auto" chooses from.
_DEFAULT_SOLVERS = (None, "auto", "scs")


def changed_options(row: Row, analysis: str, options: dict[str, Any]) -> str | None:
    """The differences in words. A default given explicitly is none, nor is a longer time limit."""
    old, new = {"analysis": row["analysis"], **row["options"]}, {"analysis": analysis, **options}
    changes = [
        f"{name} {old.get(name, 'unset')} (now {new.get(name, 'unset')})"
        for name in {**old, **new}
        if not _is_same(name, old.get(name), new.get(name), row)
    ]
    return ", ".join(changes) or None


def _is_same(name: str, old: Any, new: Any, row: Row) -> bool:
    if name == "time_limit":
        return _seconds(new) >= _seconds(old)
    if name == "solver" and old in _DEFAULT_SOLVERS:
        return new in _DEFAULT_SOLVERS
    if old is None and new is not None:
        return bool(new == (row["dims"] if name == "dims" else _default(name, row)))
    if new is None and old is not None:
        return bool(old == _default(name, row))
    return bool(old == new)


def _default(name: str, row: Row) -> Any:
    if name == "m":
        return row["dims"] and len(row["dims"])
    if name == "tol" and row["analysis"] in ANALYSES:
        # An analysis without a default of its own brackets a radius, or takes no notice of tol.
        return ANALYSES[row["analysis"]].tol or ANALYSES["radius"].tol
    return OPTIONS[name].default if name in OPTIONS else None


def _seconds(limit: Any) -> float:
    if limit == "inf" or isinstance(limit, int | float):
        return float(limit)
    return float(OPTIONS["time_limit"].default)


def could_change(row: Row, options: dict[str, Any]) -> bool:
    """Whether a row with no changed option may still come out otherwise under `options`."""
    if row["error"] is not None:
        return False
    old = row["options"]
    # A confidence that is asked for makes a point estimate undecided, and the default does not.
    is_point_estimate = "assumptions" in row["details"] and row["p_value"] is None
    if is_point_estimate and ("confidence" in old) != ("confidence" in options):
        return True
    has_more_time = _seconds(options.get("time_limit")) > _seconds(old.get("time_limit"))
    return has_more_time and not _is_finished(row)


def _is_finished(row: Row) -> bool:
    if isinstance(finished := row["details"].get("finished"), bool):
        return finished
    # A row that does not say so is finished if nothing in it is open.
    parts = [row, *row["details"].get("parts", {}).values()]
    return row["converged"] is not False and all(p.get("verdict") != "undecided" for p in parts)
