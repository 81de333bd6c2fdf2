"""The awkward files in tests/inputs, each with its right result."""

from pathlib import Path

import pandas as pd
import pytest

import yieldbench as yb
from support import INPUTS, cli, cli_json

HOSTILE_ID = "=1+1 <b>x</b>"


def test_the_reference():
    market = yb.read_market(INPUTS / "clean.csv")
    assert {str(bond.settlement) for bond in market.instruments} == {"2024-08-29"}
    assert market.accrued[market.index("E")] == pytest.approx(0.692935, abs=5e-7)


@pytest.mark.parametrize(
    "words",
    [
        ["european_excel.csv"],
        ["thirty_seconds.csv"],
        ["dotted_thirty_seconds.tsv", "--price-format", "32nds"],
        ["decimal_coupons.csv", "--coupon-unit", "decimal"],
    ],
)
def test_the_same_result_as_the_reference(words):
    expected, found = cli_json("fit", INPUTS / "clean.csv"), cli_json("fit", INPUTS / words[0], *words[1:])
    assert found["parameters"] == pytest.approx(expected["parameters"], abs=1e-12)
    assert (found["warnings"], found["excluded"]) == ([], [])


def test_dotted_thirty_seconds_get_a_warning():
    assert "--price-format 32nds" in yb.read_market(INPUTS / "dotted_thirty_seconds.tsv").warnings[0]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("decimal_coupons.csv", ["look like decimals", "--coupon-unit decimal"]),
        ("ambiguous_dates.csv", ["--day-first", "--month-first"]),
        (
            "bad_rows.csv",
            ["line 4: clean_price 'see note'", "line 6: maturity '2029-02-30'", "line 7: clean_price '-96.5'"],
        ),
    ],
)
def test_refusals(name, parts):
    result = cli("fit", INPUTS / name, "--json", code=2)
    assert result.stdout == ""
    assert all(part in result.stderr for part in [name, *parts])


def test_a_flag_settles_ambiguous_dates():
    dates = [cli_json("fit", INPUTS / "ambiguous_dates.csv", flag)["date"] for flag in ("--day-first", "--month-first")]
    assert dates == ["2012-03-01", "2012-01-03"]


def test_skipped_rows_are_listed_and_an_id_stays_text():
    source = (INPUTS / "bad_rows.csv", "--skip-bad-rows")
    result = cli_json("fit", *source, "--csv", "out.csv", "--plot", "out.svg")
    reasons = {entry["id"]: entry["reason"][:7] for entry in result["excluded"]}
    assert reasons == {"OLD": "matured", "X": "line 4:", "Y": "line 6:", "Z": "line 7:"}
    assert result["instruments"][0]["id"] == HOSTILE_ID
    assert pd.read_csv("out.csv").id[0] == f"'{HOSTILE_ID}"
    assert HOSTILE_ID in cli("fit", *source).stdout
    cli("compare", *source, "-m", "raw", "--exclude-id", HOSTILE_ID, "--report", "out.html")
    page = Path("out.html").read_text("utf-8")
    assert "=1+1 &lt;b&gt;x&lt;/b&gt;" in page
    assert "<b>" not in page


def test_markup_and_control_characters_stay_text_in_the_terminal_and_in_plots():
    table = pd.read_csv(INPUTS / "clean.csv")
    table["id"] = [f"$\\frac{{{i}$ [red]\x1b[31m" for i in range(8)]
    table.to_csv("in.csv", index=False)
    shown = cli("fit", "in.csv", "-m", "nelson-siegel", "--plot", "out.png").stdout
    assert "[red]\\x1b[31m" in shown
    assert Path("out.png").stat().st_size > 10_000
