"""A program that follows the documentation of the last release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

from . import interface
from .twins import distance, slack


@pytest.fixture
def released():
    return json.loads(Path(__file__).with_name("interface.json").read_bytes())


def test_names_and_signatures(released):
    today = interface.names()
    assert released["names"].keys() - today.keys() == set()
    for name, old in released["names"].items():
        added = [one for one in today[name] if one not in old]
        assert [one for one in today[name] if one in old] == old, name
        assert all(kind == "KEYWORD_ONLY" and "empty" not in value for _, kind, value in added), (
            name
        )


def test_the_papers_estimate(released):
    old, new = released["paper"], interface.by_the_paper()
    assert new["nll"] == pytest.approx(old["nll"], abs=1e-4)
    assert np.linalg.norm(np.subtract(new["g"], old["g"])) < 0.02 * np.linalg.norm(old["std"])
    assert distance(new["std"], old["std"]) < 0.02


def test_flags(released):
    assert released["flags"].items() <= interface.flags().items()


def test_answers(released):
    for name, result in interface.results().items():
        old, new = released["answers"][name], interface.answers(result)
        allowed = 1e-9 if name in ("held", "least squares") else slack(result)
        assert new["exact"] == old["exact"], name
        assert np.linalg.norm(result.g - old["g"]) < allowed * np.linalg.norm(old["std"]), name
        assert distance(new["std"], old["std"]) < allowed, name
        assert distance(new["step std"], old["step std"]) < allowed, name
        assert new["noise_var"] == pytest.approx(old["noise_var"], rel=allowed), name
        level = pytest.approx(old["output_level"], abs=allowed * np.sqrt(old["noise_var"]))
        assert new["output_level"] == level, name
