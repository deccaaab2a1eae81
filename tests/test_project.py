"""The promises that the package makes about itself."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import kernelcore as kc

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["kernels", "likelihood", "estimation", "studies"]


def test_fit_needs_numpy_and_scipy_alone():
    others = [
        "sympy",
        "matplotlib",
        "pandas",
        "joblib",
        "tqdm",
        "filelock",
        "threadpoolctl",
        "control",
    ]
    code = f"import sys; sys.modules.update(dict.fromkeys({others})); import kernelcore as kc; "
    code += "u = [1, -2, 0, 4, 3, -1] * 9; print(kc.fit(u, u, 'TC', 1, delay=0).g.round(6))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[1.]"


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = [*ROOT.glob(f"kernelcore/{layer}/*.py"), *ROOT.glob(f"kernelcore/{layer}.py")]
    imported = {
        name for path in paths for name in re.findall(r"(?:from|import) \.*(\w+)", path.read_text())
    }
    assert "numpy" in imported
    assert not imported & {*LAYERS[LAYERS.index(layer) + 1 :], "sympy"}


def test_one_version_number():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == kc.__version__


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "book/api.md").read_text(encoding="utf-8")
    names = [name for name in kc.__all__ if name != "__version__"]
    assert [
        name for name in names if not re.search(rf":: kernelcore\.{name}(\(\))?\n", reference)
    ] == []
    assert all(inspect.getdoc(getattr(kc, name)) for name in names)
