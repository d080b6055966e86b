"""Counts by setting and outcome, brought to one spelling: a digit a party, party 0 leftmost.

How outcomes are written is decided for a whole data set at once, since `10` may be two bits or
the number ten, and `1 1` two bits or two eigenvalues.
"""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from convexent.errors import InputError
from convexent.hilbert.pauli import are_pauli_strings
from convexent.limits import MAX_MEASUREMENT_BYTES, MAX_QUBITS
from convexent.read.formats.numerals import quoted
from convexent.read.layouts.contents import Counts, Means, Measurements, ParityScan, Written
from convexent.read.layouts.hints import Hints
from convexent.read.layouts.named_bases import spelled_settings
from convexent.read.layouts.notation import (
    BASIS_OF,
    OUTCOME_OF,
    pauli_letters,
    pauli_strings,
    polarisation_letters,
    require_plain,
)

Tallies: TypeAlias = dict[str, dict[str, float]]

REPEATED = "repeated counts were summed, which holds only if all are of the same state"
_WRAPPING = "=\"'|<>⟨⟩()[] "
_OUTCOME = re.compile(r"0[xX][0-9a-fA-F]+|0b[01]+|[-+0-9][-+0-9 ,.]*")
_EIGENVALUE = re.compile(r"[+-]?1(?![02-9])")
_BIT_OF = {"1": "0", "+1": "0", "-1": "1"}
_TRUTH = re.compile(r"\b(?:true|false)\b", re.IGNORECASE)
_SEPARATOR = re.compile(r"[ ,]+")
_ZERO_FRACTION = re.compile(r"(?<=[0-9])\.0*(?![0-9])")


def is_outcome(text: str) -> bool:
    """Whether `text` is digits, signs, a hex number or polarisations."""
    text = text.strip(_WRAPPING)
    if _OUTCOME.fullmatch(_ZERO_FRACTION.sub("", text)):
        return "." not in _ZERO_FRACTION.sub("", text)
    return len(polarisation_letters(text) or "") > 1


def add_count(counts: Tallies, setting: str, outcome: str, count: float) -> None:
    tally = counts.setdefault(setting, {})
    tally[outcome] = tally.get(outcome, 0.0) + count


def with_given(own: Any, given: Mapping[str, np.ndarray], what: str) -> dict[str, np.ndarray]:
    """The matrices that the data define, and those that were given apart from them."""
    for name in given.keys() & (own or {}).keys():
        if np.shape(own[name]) != given[name].shape or not np.allclose(
            own[name], given[name], 0, 1e-9
        ):
            raise InputError(f"the data define {quoted(name)} otherwise than {what} does; keep one")
    return {**(own or {}), **given}


def summed(sets: Iterable[tuple[str, Mapping[str, float]]]) -> Tallies:
    """The counts under each label, where a label may come several times."""
    counts: Tallies = {}
    for setting, tally in sets:
        for outcome, count in tally.items():
            add_count(counts, setting, outcome, count)
    return counts


def repeats_notice(labels: Sequence[Hashable]) -> tuple[str, ...]:
    """If a label comes twice. Runs on different states, summed, can look entangled."""
    return (REPEATED,) * (len(set(labels)) < len(labels))


def lost_shots_notice(tallies: Iterable[tuple[str, Any, float]]) -> tuple[str, ...]:
    """Each setting comes with the shots that the file states, and the sum of its counts."""
    for setting, stated, counted in tallies:
        is_whole = counted > 1 and counted == round(counted)
        if isinstance(stated, Real) and is_whole and float(stated) > counted:
            return (
                f"{quoted(setting)} has {stated} shots, but counts of only {counted:.0f}; the "
                "verdict holds only if no shot was dropped for its outcome",
            )
    return ()


def counts_file(
    counts: Tallies, hints: Hints, notices: tuple[str, ...] = (), bases: Any = None
) -> Counts:
    """`counts`, whose outcomes may be written in any of the ways of docs/files.md."""
    if not 0 < sum(sum(tally.values()) for tally in counts.values()) < math.inf:
        raise InputError("the counts hold no shots, or more than can be summed")
    named = with_given(bases, hints.bases, "bases")
    is_plain = not named and not hints.qudits and are_spelled(counts)
    data = Counts(counts) if is_plain else _in_one_spelling(counts, named, hints)
    said = tuple(notice for notice in dict.fromkeys(data.notices) if notice not in notices)
    written = Written(list(counts.items()), bases, hints.qubits, said)
    return replace(data, notices=notices + said, written=written)


def _in_one_spelling(counts: Tallies, named: dict[str, np.ndarray], hints: Hints) -> Counts:
    counts = {s: _tidied(tally) for s, tally in counts.items()}
    dims = hints.qudits or (2,) * (hints.party_count or 0) or None
    labels, more = spelled_settings(counts, named, dims, lambda: hints.qubits or _width(counts))
    notices = repeats_notice([labels.get(setting, setting) for setting in counts])
    if labels:
        counts = summed((labels.get(setting, setting), own) for setting, own in counts.items())
    named |= more
    counts = _without_polarisations(counts, named)
    unsigned = () if named else (setting for setting in counts if setting[:1] != "-")
    strings, doubts = pauli_strings(unsigned, lambda: _digits_written(counts))
    parts = {setting: strings.get(setting) or setting_parts(setting, named) for setting in counts}
    if (most := max(map(len, parts.values()))) > MAX_QUBITS:
        raise InputError(f"a setting has {most:,} parties, beyond the limit of {MAX_QUBITS:,}")
    if most * sum(map(len, counts.values())) > 4 * MAX_MEASUREMENT_BYTES:
        raise InputError(
            f"written out, the outcomes exceed the limit of {4 * MAX_MEASUREMENT_BYTES >> 20} MiB"
        )
    are_qubits = all(len(basis) == 2 for basis in named.values())
    spell, notice = _spelling(counts, parts, are_qubits)
    spelled: Tallies = {}
    for setting, tally in counts.items():
        label = strings.get(setting, setting)
        spelled.setdefault(label, {})
        own = {outcome: spell(outcome, len(parts[setting])) for outcome in tally}
        _require_placed(setting, parts[setting], own)
        for outcome, count in tally.items():
            add_count(spelled, label, own[outcome], count)
    notices += (REPEATED,) * (len(spelled) < len(counts))
    return Counts(spelled, named or None, notices=notices + doubts + notice)


def party_count(data: Measurements) -> int | None:
    """As the first label has it. Named observables do not tell."""
    if isinstance(data, Counts):
        return len(setting_parts(next(iter(data.counts)), data.bases or {}))
    if isinstance(data, Means):
        return None if data.observables else len(setting_parts(next(iter(data.values)), {}))
    return data.qubits if isinstance(data, ParityScan) else data.kets.shape[1]


def setting_parts(setting: str, bases: Mapping[str, Any]) -> list[str] | str:
    """The name of the basis of each party."""
    if not bases and (letters := pauli_letters(setting)):
        return letters
    return _SEPARATOR.split(setting) if _SEPARATOR.search(setting) else setting


def looks_like_tallies(table: np.ndarray) -> bool:
    """Whether each row is counts, or frequencies that sum to one, and not repeated means."""
    if table.dtype.kind not in "iuf" or not table.size or not table.min() >= 0:
        return False
    return bool(table.max() > 1.5 or np.allclose(table.sum(axis=-1), 1, atol=0.02))


def are_spelled(counts: Tallies) -> bool:
    """Whether there are only plain Pauli settings and full bit strings, within the limits."""
    outcomes = [outcome for tally in counts.values() for outcome in tally]
    widths = {*map(len, counts), *map(len, outcomes)}
    return (
        len(widths) == 1
        and 1 < min(widths) <= min(MAX_QUBITS, 4 * MAX_MEASUREMENT_BYTES // len(outcomes))
        and are_pauli_strings(counts)
        and not "".join(outcomes).encode(errors="replace").translate(None, b"01")
    )


def _width(counts: Tallies) -> int | None:
    """The number of parties, if every outcome is written out with one bit or sign for each."""
    outcomes = {outcome for tally in counts.values() for outcome in tally}
    widths = {len(re.findall("[+-]?[01]|[+-]", outcome)) for outcome in outcomes}
    return widths.pop() if len(widths) == 1 and not "".join(outcomes).strip("01+-, ") else None


def _digits_written(counts: Tallies) -> int:
    """The most parties that any outcome speaks of, as an index or digit by digit."""

    def digits(outcome: str) -> int:
        if re.fullmatch("0[xX][0-9a-fA-F]+|0b[01]+", outcome):
            return int(outcome, 0).bit_length()
        if outcome.isascii() and outcome.isdigit() and outcome.strip("01"):
            return int(outcome[:400]).bit_length()
        return len(re.findall("[0-9]|[+-](?!1)", outcome))

    return max((digits(outcome) for tally in counts.values() for outcome in tally), default=0)


def _tidied(tally: dict[str, float]) -> dict[str, float]:
    if "".join(tally).isdigit():
        return tally
    tidy: Tallies = {"": {}}
    for outcome, count in tally.items():
        outcome = _TRUTH.sub(lambda word: "01"[word[0][0] in "tT"], outcome)
        if outcome.isupper():
            require_plain(outcome)
        bare = outcome.strip(_WRAPPING)
        add_count(tidy, "", _ZERO_FRACTION.sub("", bare) if "." in bare else bare, count)
    return tidy[""]


def _without_polarisations(counts: Tallies, bases: Mapping[str, Any]) -> Tallies:
    """Pauli settings and bits, for settings such as HD or outcomes such as HA."""
    changed: Tallies = {}
    origins: dict[str, str] = {}
    for setting, tally in counts.items():
        letters = None if bases else pauli_letters(setting)
        first = next(iter(tally), "")
        if any(map(str.isalpha, first[:1] + first[-1:])) and polarisation_letters(first):
            outcomes = {outcome: polarisation_letters(outcome) or "?" for outcome in tally}
            implied = {own.translate(BASIS_OF) for own in outcomes.values()}
            # Behind the wave plates of a Pauli setting, H and V may name the two detectors.
            are_ports = set("".join(implied)) == {"Z"} and bool(letters or bases)
            label = setting if are_ports else min(implied)
            is_repeat = origins.setdefault(label, setting) != setting
            if len(implied) > 1 or is_repeat or not (are_ports or letters in (None, label)):
                raise InputError(
                    f"the outcomes of {quoted(setting)} do not name one basis of its own; write "
                    "the setting with X, Y and Z, and its outcomes with 0 and 1"
                )
            for outcome, count in tally.items():
                add_count(changed, label, outcomes[outcome].translate(OUTCOME_OF), count)
            continue
        kets = None if letters or bases else polarisation_letters(setting)
        if kets and set(kets) - set("HDR"):
            raise InputError(
                f"the setting {quoted(setting)} does not say which outcome is 0; write Z for H/V, "
                "X for D/A and Y for R/L, where outcome 0 is H, D or R"
            )
        if kets:
            require_plain(setting)
        label = kets.translate(BASIS_OF) if kets else setting
        changed.setdefault(label, {})
        for outcome, count in tally.items():
            add_count(changed, label, outcome, count)
    return changed


def _spelling(
    counts: Tallies, parts: Mapping[str, Any], are_qubits: bool
) -> tuple[Callable[[str, int], str], tuple[str, ...]]:
    """The function that gives an outcome's digits for a number of parties, and any notice."""
    outcomes = {outcome for tally in counts.values() for outcome in tally}
    everything = "\n".join(outcomes)
    if re.search("[+-]1", everything):
        return _from_eigenvalues, ()
    if re.search("^0[xXb]", everything, re.MULTILINE) and are_qubits:
        return _from_prefixed, ()
    if outcomes == {"0", "1"} and len({own[0] for own in parts.values()}) > 1:
        raise InputError(
            "the outcomes are only 0 and 1, which may be parities; write one digit for each "
            "party, or give each setting's mean value with its error"
        )
    widths = set(map(len, parts.values()))
    plain = [outcome for outcome in outcomes if outcome.isascii() and outcome.isdigit()]
    short = [outcome for outcome in plain if len(outcome) < min(widths)]
    has_zeros = any(len(outcome) > 1 and outcome[0] == "0" for outcome in plain)
    if has_zeros or len(plain) < len(outcomes) or len(widths) > 1:
        return _from_digits, ()
    beyond_bits = next((outcome for outcome in sorted(plain) if outcome.strip("01")), None)
    if not are_qubits:
        if beyond_bits and len(short) == len(plain):
            raise _in_doubt(beyond_bits)
        return _from_digits, ()
    if beyond_bits:
        return _from_index, (
            "outcomes that are numbers were read in binary, with party 0 as the highest bit",
        )
    longest = max(plain, key=len, default="0")
    if len(short) == len(plain) and len(longest) > 1 and int(longest) < 2 ** min(widths):
        raise _in_doubt(longest)
    return _from_digits, ()


def _in_doubt(outcome: str) -> InputError:
    return InputError(
        f"the outcome {quoted(outcome)} may be an index or have lost leading zeros; write one "
        "digit for each party, as in 01"
    )


def _from_digits(outcome: str, parties: int) -> str:
    if outcome.isdigit():  # one that still has a leading zero has lost none
        return outcome if outcome[0] == "0" != outcome else outcome.zfill(parties)
    if not outcome.strip("+- ,"):
        outcome = outcome.replace("+", "0").replace("-", "1")
    digits = _SEPARATOR.sub("", outcome)
    return digits if len(digits) == parties else outcome


def _from_eigenvalues(outcome: str, parties: int) -> str:
    if len(signs := outcome.split(" ")) == parties and set(signs) <= _BIT_OF.keys():
        return "".join(map(_BIT_OF.__getitem__, signs))
    signs = _EIGENVALUE.findall(outcome)
    if len(signs) != parties or _EIGENVALUE.sub("", outcome).strip(" ,"):
        raise InputError(
            f"the outcome {quoted(outcome)} must be 1 or -1 for each of {parties} parties, since "
            "other outcomes are eigenvalues"
        )
    return "".join("1" if sign[0] == "-" else "0" for sign in signs)


def _from_prefixed(outcome: str, parties: int) -> str:
    if not re.fullmatch("0[xX][0-9a-fA-F]+|0b[01]+", outcome):
        raise InputError(f"the outcome {quoted(outcome)} lacks the 0x or 0b that others have")
    return _bits(int(outcome, 0), outcome, parties)


def _from_index(outcome: str, parties: int) -> str:
    return _bits(int(outcome[:400]), outcome, parties)


def _bits(index: int, outcome: str, parties: int) -> str:
    if index >> parties:
        raise InputError(
            f"the outcome {quoted(outcome)} is no index of {parties} bits; count outcomes from 0, "
            "and leave out any bits that the setting does not name"
        )
    return format(index, f"0{parties}b")


def _require_placed(setting: str, parts: list[str] | str, spelled: dict[str, str]) -> None:
    """Refuse outcomes that may list only the measured parties, where zeros were put before them."""
    skipped = parts.count("I")
    if not skipped or set(parts[:skipped]) == {"I"} or skipped == len(parts):
        return
    is_padded = all(o.startswith(("0x", "0X")) or len(o) < len(parts) for o in spelled)
    digits = spelled.values()
    if (
        is_padded
        and any("1" in d for d in digits)
        and not any(d[:skipped].strip("0") for d in digits)
    ):
        raise InputError(
            f"the outcomes of {quoted(setting)} may leave out the parties that are not measured; "
            "write one digit for every party"
        )
