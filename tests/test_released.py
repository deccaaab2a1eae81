"""A program that follows the documentation of the last release keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest

from . import interface
from .twins import distance, slack

CHANGELOG = (Path(__file__).parents[1] / "CHANGELOG.md").read_text(encoding="utf-8")


@pytest.fixture
def released():
    return json.loads(Path(__file__).with_name("interface.json").read_bytes())


def test_names_and_signatures(released):
    today = interface.names()
    assert released["names"].keys() - today.keys() == set()
    for name, old in released["names"].items():
        before = {(parameter, kind): default for parameter, kind, default in old}
        kept = [one for one in today[name] if (one[0], one[1]) in before]
        assert [(parameter, kind) for parameter, kind, _ in kept] == list(before), name
        for parameter, kind, default in kept:  # the changelog says how to restore an old default
            restore = f"`{parameter}={before[parameter, kind]}`".replace("'", '"')
            assert default == before[parameter, kind] or restore in CHANGELOG, name
        added = [one for one in today[name] if one not in kept]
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
