"""The door through which a verdict or an amount is asked of a state or of measured data alike."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from convexent.catalogue import ANALYSES
from convexent.hilbert.state import State
from convexent.options import ONLY_DATA, ONLY_STATES, STATE_OPTIONS, AnyOptions, Given, names_in
from convexent.read.sources import read
from convexent.results.data_brackets import DataBracket

_Bracket = TypeVar("_Bracket")


def read_either(
    analysis: str, source: Any, options: Mapping[str, Any], **named: Any
) -> tuple[Any, Given]:
    """A State or measured data, and the options, once all of them are seen to apply to it."""
    given, own = Given(options, names_in(AnyOptions), **named), ANALYSES[analysis]
    given.refuse(set(ONLY_DATA) - set(own.options), "a verdict, or to a measure of entanglement")
    content = read(source, given, own.takes, own)
    if isinstance(content, State):
        given.refuse(ONLY_DATA, "measured data")
    else:
        given.refuse(ONLY_STATES, "a state")
    return content, given


def read_data(content: Any, given: Given) -> Any:
    # The statistics are slow to import, and a state needs none.
    from convexent.measured.sets.data_sets import read_set

    return read_set(content, given)


def of_data(kind: str, content: Any, given: Given) -> DataBracket:
    from convexent.measured.brackets import data_bracket
    from convexent.measured.driver import ask

    question = ask(given)
    return data_bracket(kind, read_data(content, given), question)


def amount(
    analysis: str,
    kind: str,
    of_state: Callable[[State, Any], _Bracket],
    source: Any,
    options: Mapping[str, Any],
    **named: Any,
) -> _Bracket | DataBracket:
    """`of_state` takes the state and its options. For data, `kind` names the quantity."""
    content, given = read_either(analysis, source, options, **named)
    if isinstance(content, State):
        return of_state(content, given.among(STATE_OPTIONS))
    return of_data(kind, content, given)
