"""yieldbench as its users get it: built, installed away from the checkout, and extended by a scaffolded plugin."""

import json
import os
import re
import shutil
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest

from pages import blocks, missing_from
from support import METHODS, ROOT, run

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


class Environment:
    """A new virtual environment. To save minutes it borrows this one's libraries, but not its yieldbench."""

    def __init__(self, home):
        venv.create(home, symlinks=os.name != "nt")
        paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
        self.site, self.scripts = Path(paths["purelib"]), Path(paths["scripts"])
        borrowed = home / "borrowed"
        borrowed.mkdir()
        for library in Path(sysconfig.get_path("purelib")).iterdir():
            is_plugin = library.is_dir() and metadata.Distribution.at(library).entry_points.select(group="yieldbench")
            if "yieldbench" not in library.name and not is_plugin:
                (borrowed / library.name).symlink_to(library)
        (self.site / "borrowed.pth").write_text(str(borrowed))

    def install(self, source):
        run(*PIP, "--python", self.scripts / "python", "install", "--no-build-isolation", "--no-index", source)

    def run(self, program, *words):
        return run(self.scripts / program, *words).stdout


@pytest.fixture
def environment(tmp_path):
    return Environment(tmp_path / "environment")


def runs_the_default_study(environment):
    assert str(environment.site) in environment.run("python", "-c", "import yieldbench; print(yieldbench.__file__)")
    rows = json.loads(environment.run("yieldbench", "simulate", "--json", "--report", "r.html"))["summary"]
    assert {(row["method"], row["runs"], row["failures"]) for row in rows} == {(name, 100, 0) for name in METHODS}
    assert "<img" in Path("r.html").read_text("utf-8")


@pytest.mark.slow
def test_a_wheel_runs_the_default_study_and_takes_a_scaffolded_plugin(environment):
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", ROOT)
    environment.install(next(Path().glob("yieldbench-*.whl")))
    runs_the_default_study(environment)

    environment.run("yieldbench", "new-plugin", "my-curve")
    environment.install("./my-curve")
    assert " passed" in environment.run("python", "-m", "pytest", "my-curve")
    (excerpt,) = (block.text for block in blocks(ROOT / "README.md") if "installed" in block.labels)
    assert missing_from(environment.run("yieldbench", "check", "my-curve"), excerpt) is None

    def ask(*words):
        return json.loads(environment.run("yieldbench", *words, "--json"))

    assert "my-curve" in [row["name"] for row in ask("methods")["methods"]]
    assert {row["status"] for row in ask("check", "my-curve")["checks"]} <= {"passed", "skipped"}
    assert ask("fit", "bunds-1989", "-m", "my-curve")["rmse_bp"] < 10
    assert ask("compare", "usd-2008", "-m", "my-curve")["summary"][0]["status"] == "ok"
    rows = ask("simulate", "--truth", "f1", "--runs", 5)["summary"]
    assert {row["method"]: row["failures"] for row in rows}["my-curve"] == 0


@pytest.mark.slow
def test_an_install_from_a_git_url_runs_the_default_study(environment, tmp_path):
    # A repository of its own, so that this tests the files as they are now and not as last committed.
    for name in ("framework", "plugins", "pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        Path("source").mkdir(exist_ok=True)
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, Path("source", name))
    git = ["git", "-C", "source", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "All"]):
        run(*git, *words)
    environment.install(f"git+{(tmp_path / 'source').as_uri()}")
    runs_the_default_study(environment)


MISTAKES = [
    'yb.read_market("prices.csv", min_maturty=1)',
    'yb.read_market("prices.csv", min_maturity="1Y")',
    'yb.read_history("prices.csv", rate_unit="bp")',
    "yb.read_market(42)",
    'yb.fit("prices.csv")',
    "yb.compare(market, methods=42)",
    "yb.simulate(42)",
    "yb.simulate(market, truths=[0.05])",
    "yb.simulate(market, noises=0.01)",
    "yb.history([market], scheduler=8786)",
    "yb.plot(market)",
    'yb.save(market, "market.json")',
    "yb.fit(market).curve.zero(5).upper()",
    "yb.fitt(market)",
    "batch: yb.BatchFitter = Plain()",
]
PRELUDE = """import yieldbench as yb
market = yb.sample("usd-2008")
class Plain:
    def fit(self, market: yb.Market) -> yb.Curve: return yb.fit(market).curve
"""


@pytest.mark.slow
def test_mypy_accepts_a_typed_script_and_finds_each_mistake_against_the_wheel(environment):
    run(*PIP, "wheel", "--no-deps", "--no-build-isolation", ROOT)
    environment.install(next(Path().glob("yieldbench-*.whl")))
    shutil.copy(ROOT / "examples/typed_script.py", "script.py")
    assert "no issues" in environment.run("python", "-m", "mypy", "--strict", "script.py")
    assert "theirs" in environment.run("python", "script.py")

    Path("mistakes.py").write_text(PRELUDE + "\n".join(MISTAKES))
    report = run(environment.scripts / "python", "-m", "mypy", "--strict", "mistakes.py", code=1).stdout
    lines = {int(line) - PRELUDE.count("\n") - 1 for line in re.findall(r"mistakes.py:(\d+): error", report)}
    assert lines == set(range(len(MISTAKES))), report
