"""Comparing what is written today with what a release wrote."""

import json
import re
from functools import reduce
from pathlib import Path

import pytest

from tests.release.cases import CASES, RECORDED


def key_paths(value, path=""):
    """Every key of a JSON value, with the kind of thing that it holds."""
    if isinstance(value, dict):
        return {(path, "object")}.union(*(key_paths(v, f"{path}.{k}") for k, v in value.items()))
    if isinstance(value, list):
        return {(path, "list")}.union(*(key_paths(item, f"{path}[]") for item in value))
    if value is None or path == ".warnings[]":
        return set()
    return {(path, "text" if isinstance(value, str) else "number")}


def layout(path):
    """The distinct lines of a file in order, without their numbers and stop reasons."""
    text = re.sub(r"; because .*", "; because", path.read_text().partition("\n")[2])
    text = re.sub(r"; state .*", "; state", text)
    return list(dict.fromkeys(re.sub(r" *(-?\d[\d.e+-]*|NaN)", "#", text).splitlines()))


def stored(name):
    return json.loads((RECORDED / name / "result.json").read_text())


def numbers_in(value, path=""):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in numbers_in(item, f"{path}.{key}").items()}
    return {path: value} if isinstance(value, int | float) else {}


def assert_as_recorded(name, result):
    then, tolerance = stored(name), CASES[name].tolerance
    if tolerance is None:
        assert result["score"] <= then["score"] + 0.01 * abs(then["score"])
    else:
        assert result["score"] == pytest.approx(then["score"], rel=tolerance)
        assert result["parameters"] == pytest.approx(then["parameters"], rel=1e-3)
        assert result["derived"] == pytest.approx(then["derived"], rel=1e-3)
    for key in CASES[name].findings.split():
        was, now = (numbers_in(reduce(dict.get, key.split("."), r)) for r in (then, result))
        assert was
        assert {path: now.get(path) for path in was} == pytest.approx(was, rel=1e-3, abs=1e-5)


def written_result():
    return json.loads(Path("result.json").read_text())
