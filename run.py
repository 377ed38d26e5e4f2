#!/usr/bin/env python3
"""Try or check optgroup. Needs only Python 3.11+: it sets up .venv by itself."""

import argparse
import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
CONSTRAINTS = ROOT / "constraints.txt"

# Each task: the extras that it needs, and the arguments of each run of Python.
TASKS = {
    "demo": ("", ["-m optgroup analyze example:newyork_wind"]),
    "test": ("[test]", ["-m pytest --numprocesses auto --maxprocesses 4"]),
    "lint": ("[dev]", ["-m ruff check .", "-m ruff format --check .", "-m mypy"]),
    "notebooks": ("[notebooks]", ["notebooks/execute.py"]),
    "wheel": ("", [".ci/check_install.py"]),
}


def pinned_environment() -> dict[str, str]:
    """The environment in which pip keeps to the pins. Its option -c would miss the build backend.

    Newer pip has a second variable for builds. Both are split at spaces, which a URL has none of.
    """
    pins = {
        name: f"{os.environ.get(name, '')} {CONSTRAINTS.as_uri()}".strip()
        for name in ("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT")
    }
    return {**os.environ, **pins}


def run_python(*arguments: str) -> None:
    status = subprocess.call([str(PYTHON), *arguments], cwd=ROOT, env=pinned_environment())
    if status:
        sys.exit(status)


def install(extras: str) -> None:
    """Install the project into .venv, unless it is there already with these bounds and pins."""
    stamp = VENV / f"optgroup{extras}.installed"
    wanted = (ROOT / "pyproject.toml").read_bytes() + CONSTRAINTS.read_bytes()
    state = hashlib.sha256(bytes(ROOT) + wanted).hexdigest()
    if stamp.exists() and stamp.read_text() == state:
        return
    print(f"Installing optgroup{extras} into {VENV} ...", file=sys.stderr, flush=True)
    # Looking for pip, not Python, repairs an environment whose creation was cut short.
    if not any(PYTHON.parent.glob("pip*")):
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    run_python("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-e", f".{extras}")
    stamp.write_text(state)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"optgroup needs Python 3.11 or later, not {sys.version.split()[0]}")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("more", nargs=argparse.REMAINDER, help="arguments for the task's command")
    arguments = parser.parse_args()
    extras, commands = TASKS[arguments.task]
    install(extras)
    for command in commands:
        run_python(*command.split(), *arguments.more)


if __name__ == "__main__":
    main()
