"""The promises that the package makes about itself."""

import ast
import inspect
import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from pathlib import Path

import yaml

import kernelcore as kc
from kernelcore import paper, studies

ROOT = Path(__file__).resolve().parents[1]


def lines(path):
    return len(path.read_text(encoding="utf-8").splitlines())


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


def test_the_papers_layer_loads_nothing_of_the_layer_for_measured_data():
    code = "import sys, kernelcore as kc, kernelcore.studies; kc.paper.estimate; "
    code += "kc.studies.run('smooth', experiments=1); print('kernelcore.measured' in sys.modules); "
    code += "kc.fit; print('kernelcore.measured' in sys.modules, set(kc.__all__) <= set(dir(kc)))"
    found = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert found.split() == ["False", "True", "True"]


def test_no_underscored_name_crosses_a_folder():
    defined, used = defaultdict(set), defaultdict(set)
    for path in ROOT.glob("kernelcore/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = (
                getattr(node, "attr", None)
                or getattr(node, "name", None)
                or getattr(node, "id", "")
            )
            if re.match("_[a-zA-Z]", name) and name not in ("_replace", "_exit"):
                reads = isinstance(node, ast.alias) or isinstance(getattr(node, "ctx", 0), ast.Load)
                (used if reads else defined)[path.parent.name].add(name)
    assert "_make_filter" in used["kernels"]
    assert {folder: names - defined[folder] for folder, names in used.items()} == {
        f: set() for f in used
    }


def test_the_papers_estimator_fits_in_500_lines():
    assert sum(map(lines, ROOT.glob("kernelcore/paper/*.py"))) <= 500


def test_a_monte_carlo_experiment_runs_in_the_papers_layer_and_in_3200_lines(tmp_path):
    used = set()
    sys.setprofile(lambda frame, event, value: used.add(frame.f_code.co_filename))
    try:
        kernels = [*studies.STUDIES["narrow-band"].kernels, "HF", "OC"]
        studies.run("narrow-band", experiments=1, kernels=kernels, output=tmp_path / "a.csv")
    finally:
        sys.setprofile(None)
    package = Path(kc.__file__).parent
    files = [Path(name) for name in used if Path(name).is_relative_to(package)]
    assert package / "paper/descent.py" in files
    assert [path for path in files if path.is_relative_to(package / "measured")] == []
    assert sum(map(lines, files)) <= 3200


def test_tests_import_neither_one_another_nor_the_benchmarks():
    found = {
        path.name: re.findall(
            r"(?m)^\s*(?:from|import) .*\b(benchmarks|test_\w+)", path.read_text("utf-8")
        )
        for path in ROOT.glob("tests/**/*.py")
    }
    assert "test_kernels.py" in found
    assert {name: imports for name, imports in found.items() if imports} == {}


def test_a_reader_installs_none_of_the_developers_tools():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    book, dev = (
        {re.match(r"[\w-]+", line)[0] for line in extras[name]} - {"kernelcore"}
        for name in ("book", "dev")
    )
    reader, added = (
        set(re.findall(r"(?m)^[\w-]+", (ROOT / name).read_text()))
        for name in ("requirements.txt", "requirements-dev.txt")
    )
    assert (book - reader, dev & reader, dev - added) == (set(), set(), set())


def test_one_version_number():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == kc.__version__


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "book/api.md").read_text(encoding="utf-8")
    names = [name for name in kc.__all__ if name != "__version__"]
    assert [name for name in paper.__all__ if f":: kernelcore.paper.{name}" not in reference] == []
    assert [
        name for name in names if not re.search(rf":: kernelcore\.{name}(\(\))?\n", reference)
    ] == []
    assert all(inspect.getdoc(getattr(kc, name)) for name in names)
