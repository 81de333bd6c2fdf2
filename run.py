"""Run yieldbench from a checkout, with nothing installed but Python 3.11 or newer.

    python3 run.py study [OPTION...]   a study on a real market's curves and noise, reported in study.html
    python3 run.py test [OPTION...]    the tests
    python3 run.py docs [OPTION...]    the manual as a site, which opens at site/index.html

Options go to `yieldbench simulate`, to pytest or to Sphinx. The first run installs what it needs into a virtual
environment: .venv beside this file, or the folder that YIELDBENCH_VENV names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def prepared_python(extras):
    """The environment's interpreter. It is set up again whenever the dependencies or the checkout's place change."""
    home = Path(os.environ.get("YIELDBENCH_VENV") or ROOT / ".venv").resolve()
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    digest = hashlib.sha256(os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = home / f"yieldbench{extras}.stamp"
    if not (python.exists() and stamp.exists() and stamp.read_text() == digest):
        print(f"Installing into {home}. This happens once.", file=sys.stderr, flush=True)
        if not (python.exists() and python.with_stem("pip").exists()):
            venv.create(home, with_pip=True, symlinks=os.name != "nt")
        install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}"]
        subprocess.run([python, *install], cwd=ROOT, check=True, stdout=sys.stderr)
        stamp.write_text(digest)
    return python


def main(command=None, *options):
    if sys.version_info < (3, 11):  # noqa: UP036  This file is what an older Python would run.
        return "yieldbench needs Python 3.11 or newer."
    if command == "study":
        study = ["simulate", "--preset", "market", "--report", "study.html"]
        return subprocess.call([prepared_python(""), "-m", "yieldbench", *study, *options])
    if command == "test":
        pytest = ["-m", "pytest", "--numprocesses", "auto", "--dist", "worksteal"]
        return subprocess.call([prepared_python("[test]"), *pytest, *options], cwd=ROOT)
    if command == "docs":
        # Everything is read afresh and any warning is an error, so a broken link always fails the build.
        sphinx = ["-m", "sphinx", "--fresh-env", "--fail-on-warning", "--nitpicky", "--quiet", "docs", "site"]
        if not (code := subprocess.call([prepared_python("[docs]"), *sphinx, *options], cwd=ROOT)):
            print(f"Open {ROOT / 'site' / 'index.html'}")
        return code
    print(__doc__)
    return 0 if command in ("-h", "--help") else 2


if __name__ == "__main__":
    try:
        sys.exit(main(*sys.argv[1:]))
    except subprocess.CalledProcessError as error:
        sys.exit(f"Setting up the environment failed: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
