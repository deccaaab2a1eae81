"""The LaTeX from which the PDF is made."""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_a_tag_is_outside_its_split_and_a_verdict_has_its_label(tmp_path):
    shutil.copytree(ROOT / "book/_ext", tmp_path / "ext")
    (tmp_path / "_config.yml").write_text("sphinx: {local_extensions: {for_print: ext}}")
    (tmp_path / "_toc.yml").write_text("{format: jb-book, root: index}")
    verdict = "```{container} verdict tip\n:name: claim-a\n\nIt holds.\n```\n"
    (tmp_path / "index.md").write_text("# Tags\n\n$$\nx = 1 \\tag{a}\n$$\n\n" + verdict)
    command = [Path(sys.executable).with_name("jupyter-book"), "build", tmp_path]
    subprocess.run([*command, "--builder", "latex"], check=True)
    (tex,) = tmp_path.glob("_build/latex/*.tex")
    assert r"x=1\end{split}\tag{a}\end{equation*}" in "".join(tex.read_text("utf-8").split())
    assert tex.read_text("utf-8").count(r"\label{\detokenize{index:claim-a}}") == 1
