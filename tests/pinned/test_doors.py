"""Reports, JSON, batch rows and saved claims keep their keys and their values. More may join."""

import json
from pathlib import Path

import pytest

from tests.pinned import doors

ANSWERS = json.loads(Path(__file__).with_name("answers.json").read_text(encoding="utf-8"))


def changes(old, new, place=""):
    if isinstance(old, dict) and isinstance(new, dict):
        return [c for k in old for c in changes(old[k], new.get(k, "lost"), f"{place}/{k}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [c for pair in zip(old, new, strict=True) for c in changes(*pair, place)]
    is_same = new == (pytest.approx(old, abs=2e-3) if isinstance(old, float) else old)
    return [] if is_same else [f"{place}: {old!r} became {new!r}"]


@pytest.mark.parametrize("line", ANSWERS)
def test_the_answer_is_the_recorded_one(line, tmp_path, monkeypatch, quick_workers):
    monkeypatch.chdir(tmp_path)
    doors.write_inputs()
    assert changes(ANSWERS[line], doors.answer(line)) == []


@pytest.mark.parametrize("new", [{"a": [0.6, "x"]}, {"a": [0.5]}, {"b": [0.5, "x"]}])
def test_a_change_is_noticed(new):
    assert changes({"a": [0.5, "x"]}, new)
    assert not changes({"a": [0.5, "x"]}, {"a": [0.5001, "x"], "more": 1})
