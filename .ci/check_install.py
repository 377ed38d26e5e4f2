"""Install optgroup, with no extras, in a fresh environment outside the checkout, and use it."""

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "optgroup"
PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
PINS = (ROOT / "constraints.txt").as_uri()

# Each job, and a figure that it must print: SciPy's estimate of the shape, A for 10 intervals in
# Table 3 of Denisov and Lemeshko (1989), R's estimate of a shape, and how to get the figures.
JOBS = {
    "test example:newyork_wind --family weibull": "shape = 3.05",
    "table normal": "0.8960",
    "analyze example:turbine_cracks": "shape = 1.4848",
    "analyze example:turbine_cracks --format html": "optgroup[plot]",
}
# Importing every module shows that none needs an extra just to load.
IMPORT_ALL = """
import importlib, importlib.util, pkgutil, optgroup
for name in ("dask", "matplotlib", "pyarrow"):
    assert importlib.util.find_spec(name) is None, f"{name} came without its extra"
for module in pkgutil.walk_packages(optgroup.__path__, "optgroup."):
    if module.name != "optgroup.__main__" and not module.name.startswith("optgroup.plots."):
        importlib.import_module(module.name)
print(*optgroup.__path__)
"""


def run(folder: Path, *command: str | Path) -> str:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["PYTHONIOENCODING"] = "utf-8"
    # As in run.py: these reach the build backend too, which pip's option -c does not.
    for name in ("PIP_CONSTRAINT", "PIP_BUILD_CONSTRAINT"):
        if PINS not in environment.get(name, ""):
            environment[name] = f"{environment.get(name, '')} {PINS}".strip()
    done = subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, encoding="utf-8"
    )
    if done.returncode:
        sys.exit(f"Exit status {done.returncode} from: {' '.join(map(str, command))}")
    return done.stdout


def build_wheel(folder: Path) -> str:
    run(folder, sys.executable, *PIP, "wheel", "--no-deps", ROOT)
    (wheel,) = folder.glob("optgroup-*.whl")
    return str(wheel)


def files_in(package: Path) -> set[str]:
    files = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return {path.as_posix() for path in files if "__pycache__" not in path.parts}


def check(requirement: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True, symlinks=os.name != "nt")
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(folder, scripts / "python", *PIP, "install", "--no-compile", requirement)

    installed = Path(run(folder, scripts / "python", "-c", IMPORT_ALL).strip())
    if not installed.resolve().is_relative_to(folder):
        sys.exit(f"optgroup was imported from {installed}, not from the fresh environment")
    if missing := (files_in(PACKAGE) | {"py.typed"}) - files_in(installed):
        sys.exit(f"Not installed: {', '.join(sorted(missing))}")

    for job, figure in JOBS.items():
        output = run(folder, scripts / "optgroup", *job.split())
        if figure not in output:
            sys.exit(f"`optgroup {job}` did not print {figure}:\n{output}")
        print(f"ok  optgroup {job}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--git", action="store_true", help="install the last commit by its git URL, not a wheel"
    )
    from_git = parser.parse_args().git
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        check(f"git+{ROOT.as_uri()}" if from_git else build_wheel(folder), folder)


if __name__ == "__main__":
    main()
