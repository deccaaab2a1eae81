"""Build the book from its stored outputs: stored_build.py FOLDER [jupyter-book options]"""

import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["execute"]["exclude_patterns"] = ["*.ipynb"]
    extensions = config["sphinx"]["local_extensions"]
    extensions |= {name: str(ROOT / path) for name, path in extensions.items()}
    (folder / "config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    command = [
        Path(sys.executable).with_name("jupyter-book"),
        "build",
        ROOT,
        "-W",
        "-n",
        "--keep-going",
    ]
    places = ["--config", folder / "config.yml", "--path-output", folder]
    sys.exit(subprocess.call([*command, *places, *sys.argv[2:]]))
