"""Results identify the code that computed them, whether it came as a clone, archive or wheel."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from kernelcore.studies import environment

ROOT = Path(__file__).resolve().parents[1]
FILES = ["pyproject.toml", "README.md", "LICENSE", ".gitattributes", ".gitignore"]


def git(folder, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    return subprocess.check_output(["git", *identity, *arguments], cwd=folder, text=True).strip()


def commit_all(folder):
    for command in (["init", "-q"], ["add", "."], ["commit", "-qm", "First", "--no-gpg-sign"]):
        git(folder, *command)


def identity(folder):
    """The commit, `clean` and the hash of the source, for the package in `folder`."""
    code = "import json, kernelcore.studies.environment as e; "
    code += "print(json.dumps([e.__file__, e.environment()]))"
    path, found = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
    assert Path(path).resolve().is_relative_to(folder.resolve())
    return found["commit"], found["clean"], found["source"]


def stamp(folder):
    """The commit and `clean` for the package in `folder`, without the time to import it."""
    with mock.patch.object(environment, "__file__", folder / "kernelcore/studies/environment.py"):
        return tuple(environment.stamp().values())


def built(folder, target):
    """Build a wheel or a source distribution, and return the folder of its unpacked package."""
    command = [sys.executable, "-m", "hatchling", "build", "-t", target]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (file,), unpacked = (folder / "dist").iterdir(), folder.with_name(f"{folder.name}-{target}")
    shutil.unpack_archive(file, unpacked, "zip" if target == "wheel" else None)
    shutil.rmtree(folder / "dist")
    return unpacked if target == "wheel" else next(unpacked.iterdir())


def edit(folder):
    with (folder / "kernelcore/paper/scan.py").open("a") as file:
        file.write("MARGIN = 1.0\n")


@pytest.fixture
def clone(tmp_path):
    folder = tmp_path / "clone"
    for name in ("kernelcore", "tools"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in FILES:
        shutil.copy(ROOT / name, folder)
    (folder / "kernelcore/commit.txt").write_text("$Format:%H$\n")  # filled in, in an archive
    commit_all(folder)
    # These change what `git status --short` prints, and must not change a stamp.
    git(folder, "config", "status.branch", "true")
    git(folder, "config", "status.showUntrackedFiles", "no")
    return folder


def test_a_clone_and_everything_made_from_it_name_the_same_code(clone, tmp_path):
    (clone / "results.csv").write_text("")
    commit, clean, source = identity(clone)
    assert (commit, clean) == (git(clone, "rev-parse", "HEAD"), True)
    git(clone, "archive", "-o", tmp_path / "export.zip", "HEAD")
    shutil.unpack_archive(tmp_path / "export.zip", archive := tmp_path / "archive")
    wheels = [built(one, "wheel") for one in (clone, archive, built(clone, "sdist"))]
    for folder in (archive, *wheels):
        assert identity(folder) == (commit, None, source)
    assert git(clone, "status", "--porcelain", "-unormal") == "?? results.csv"
    edit(archive)
    assert identity(archive)[2] != source


def test_changed_files_are_reported_by_a_clone_and_by_its_wheel(clone):
    edit(clone)
    changed = identity(clone)
    assert changed[:2] == (git(clone, "rev-parse", "HEAD"), False)
    assert identity(built(clone, "wheel")) == changed


def test_a_linked_worktree_is_a_clone(clone, tmp_path):
    git(clone, "worktree", "add", "-q", tmp_path / "linked")
    assert stamp(tmp_path / "linked") == (git(clone, "rev-parse", "HEAD"), True)


def test_a_new_file_is_a_change(clone):
    (clone / "kernelcore/new.py").touch()
    assert stamp(clone)[1] is False


def test_a_plain_copy_names_no_commit_even_inside_another_repository(clone, tmp_path):
    (clone / ".git").rename(clone / "history")
    commit_all(tmp_path)
    assert stamp(clone) == (None, None)
    (clone / ".git").mkdir()  # git looks past a folder that is not a repository
    assert stamp(clone) == (None, None)
    assert stamp(built(clone, "wheel")) == (None, None)


def test_the_package_keeps_its_own_commit_at_the_top_of_another_repository(clone, tmp_path):
    shutil.copytree(clone / "kernelcore", (other := tmp_path / "other") / "kernelcore")
    (other / "kernelcore/commit.txt").write_text("abc123\n")
    commit_all(other)
    assert stamp(other) == ("abc123", None)
