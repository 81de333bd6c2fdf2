import base64
import re
import runpy
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import yieldbench as yb
from support import CRITERIA, ROOT, cli_json, gilt_file, run

EXAMPLES = ROOT / "examples"


@pytest.fixture
def champion(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "quantlib_champion")
    from quantlib_champion import yieldbench_fitters

    return yieldbench_fitters()["champion"]


@pytest.mark.parametrize(
    ("interpolation", "ours"),
    [("log-cubic", "spline:tension=0,rescale=false,overlap=keep"), ("log-linear", "raw:overlap=keep")],
)
def test_the_champions_curve_is_its_twins(champion, interpolation, ours):
    market, t = yb.sample("usd-2008"), np.linspace(0, 60, 200)
    theirs = yb.fit(market, champion(interpolation=interpolation)).curve.discount(t)
    assert theirs == pytest.approx(yb.fit(market, ours).curve.discount(t), abs=1e-9)


def test_the_champion_scores_as_its_twin_does(champion):
    comparison = yb.compare(yb.sample("usd-2008"), [champion(), "raw:overlap=keep"], workers=1)
    assert comparison.status.values.tolist() == ["ok", "ok"]
    np.testing.assert_allclose(*comparison.holdout_residual_bp.values, atol=1e-5)
    for name in CRITERIA:
        np.testing.assert_allclose(*comparison[name].values, rtol=1e-4, err_msg=name)


def test_the_champion_fails_only_on_quantlibs_bounds(champion):
    assert [result.name for result in yb.check(champion()) if result.status == "failed"] == ["high-rates"]


def test_the_study_file():
    rows = cli_json("simulate", EXAMPLES / "study.toml")["summary"]
    assert (len(rows), {row["failures"] for row in rows}, {row["runs"] for row in rows}) == (18, {0}, {200})


def test_the_made_up_gilts_are_those_that_their_script_makes_and_are_read_whole():
    made = runpy.run_path(str(EXAMPLES / "make_gilt_samples.py"))["quarter_of_prices"]()
    markets = yb.read_history("gilts-made-up")
    read = [bond.clean_price for market in markets for bond in market.instruments]
    assert read == pytest.approx(made.clean_price.tolist(), abs=1e-9)
    # A bond that QuantLib took to be ex-dividend on another day than ours would be tens of basis points off.
    assert np.abs(yb.history(markets, "svensson", workers=1).residual_bp).max() < 6


def test_the_old_models_parameters_move_more_than_magpies():
    words = (EXAMPLES / "stability.py", gilt_file(2016), "--to", "2016-01-20", "--plot", "moves.png")
    row = re.search(r"Largest y, bp(.*)", run(sys.executable, *words).stdout)[1]
    old, _, old_count, new, _, new_count, *_ = (float(cell.replace(",", "")) for cell in row.split())
    assert (old > 10 * new, old_count, new_count) == (True, 12, 12)
    assert Path("moves.png").read_bytes().startswith(b"\x89PNG")


def test_the_notebook_runs_in_a_fresh_kernel_and_shows_its_plots_and_tables(monkeypatch):
    for variable in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):  # None of the user's kernels or profiles
        monkeypatch.setenv(variable, str(Path.cwd() / variable))
    notebook = nbformat.read(EXAMPLES / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    shown = {
        cell.source.splitlines()[-1]: [output for output in cell.outputs if "data" in output]
        for cell in notebook.cells
        if cell.cell_type == "code"
    }
    assert all(len(outputs) == 1 for outputs in shown.values())
    for line in ("yb.plot(fit)", "yb.plot(comparison)", "yb.plot(study)"):
        assert base64.b64decode(shown[line][0].data["image/png"]).startswith(b"\x89PNG")
    assert all("<table>" in shown[line][0].data["text/html"] for line in ("market", "fit"))
