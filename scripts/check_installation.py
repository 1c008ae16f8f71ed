"""Install skregime as users would, outside the checkout, and run it.

wheel, sdist, git: each goes into a clean environment and runs ``skregime demo``. The wheel's
    folder is read-only, and a second run there must compile nothing.
lowest, pandas2: the tests run with the lowest versions that pyproject.toml allows, and with the
    newest of everything but pandas. ``make test`` covers pandas 3.
"""

import argparse
import os
import stat
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHECKS = ("wheel", "sdist", "git", "lowest", "pandas2")
NOBODY = 65534


def run(*command, **options):
    return subprocess.run([str(part) for part in command], check=True, **options)


def environment(folder, *requirements):
    run(sys.executable, "-m", "venv", folder / "env")
    run(folder / "env/bin/python", "-m", "pip", "install", "--quiet", "--no-compile", *requirements)
    return folder / "env/bin"


def build(kind, folder):
    run(
        sys.executable,
        "-m",
        "build",
        f"--{kind}",
        "--outdir",
        folder / "dist",
        ROOT,
        stdout=subprocess.DEVNULL,
    )
    return next((folder / "dist").iterdir())


def compiled(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.code")}


def demo(programs, folder, read_only):
    home, options = folder / "home", {}
    home.mkdir()
    variables = {"PATH": os.environ["PATH"], "HOME": str(home)}
    if read_only:
        run("chmod", "-R", "a+rX,a-w", programs.parent)
        if os.geteuid() == 0:  # Permissions do not bind root.
            python = Path(sys.executable).resolve()
            if not all(one.stat().st_mode & stat.S_IXOTH for one in python.parents):
                raise SystemExit(
                    f"The read-only check runs as another user, who cannot reach {python}. Give "
                    "make a new VENV, and as PYTHON one that all users can run."
                )
            folder.chmod(0o755)
            os.chown(home, NOBODY, NOBODY)
            options = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    options |= {"cwd": home, "env": variables, "stdout": subprocess.PIPE, "text": True}
    first = run(programs / "skregime", "demo", **options).stdout
    stored = compiled(folder)
    assert stored, "no compiled code was kept"
    assert (home / "skregime-demo.html").stat().st_size > 10_000
    if read_only:
        assert not compiled(programs.parent), "the install folder was written to"
        assert run(programs / "skregime", "demo", **options).stdout == first
        assert compiled(folder) == stored, "the second run compiled again"
        run("chmod", "-R", "u+w", programs.parent)


def check(name, folder, selection):
    if name in ("lowest", "pandas2"):
        declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
        lowest = [one.split(",")[0].replace(">=", "==") for one in declared]
        pins = lowest if name == "lowest" else ["pandas<3"]
        programs = environment(folder, f"{ROOT}[test]", *pins)
        variables = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
        run(programs / "skregime", "compile", env=variables, stdout=subprocess.DEVNULL)
        workers = ["-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        run(programs / "pytest", "-q", *workers, *selection, cwd=ROOT, env=variables)
    else:
        source = f"git+{ROOT.as_uri()}" if name == "git" else build(name, folder)
        demo(environment(folder, source), folder, read_only=name == "wheel")


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to pytest.")
    parser.add_argument("--only", nargs="+", choices=CHECKS, default=CHECKS)
    arguments, selection = parser.parse_known_args()
    for name in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            check(name, Path(folder), selection)
        print(f"{name}: passed", flush=True)


if __name__ == "__main__":
    main()
