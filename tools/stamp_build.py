"""A build hook that writes the commit into a wheel or a source distribution."""

import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class StampHook(BuildHookInterface):
    """Replace kernelcore/commit.txt in the build, and leave the clone's own file unchanged."""

    def initialize(self, version: str, build_data: dict) -> None:
        self.folder = TemporaryDirectory()
        # An editable install runs from the clone, and an archive has its commit already.
        if version == "editable" or not Path(self.root, ".git").exists():
            return
        try:
            commit = self.git("rev-parse", "HEAD")
            changes = self.git("status", "--porcelain", "-unormal", "*.py")
        except (OSError, subprocess.CalledProcessError):  # there is no git, or no commit yet
            return
        stamp = Path(self.folder.name, "commit.txt")
        stamp.write_text(f"{commit}{'-dirty' if changes else ''}\n")
        build_data["force_include"][str(stamp)] = "kernelcore/commit.txt"

    def finalize(self, version: str, build_data: dict, artifact_path: str) -> None:
        self.folder.cleanup()

    def git(self, *arguments: str) -> str:
        command = ["git", "--git-dir=.git", *arguments]  # not a repository further up
        return subprocess.check_output(command, cwd=self.root, text=True).strip()
