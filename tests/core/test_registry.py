from importlib.metadata import EntryPoint, distribution
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import yieldbench as yb
from support import METHODS
from yieldbench._fitting.method import get_method
from yieldbench._fitting.spec import parse_spec
from yieldbench._registry import Registry

HOOK = "import yieldbench as yb\n@yb.hookimpl\ndef yieldbench_{}():\n    {}\n"
PLUGINS = {
    "a_broken": "import no_such_module",
    "b_exits": "raise SystemExit(3)",
    "c_repeats": HOOK.format("fitters", "return {'magpie': dict, 'fresh': dict}"),
    "d_raises": HOOK.format("fitters", "raise KeyError('oops')"),
    "e_misspelt": HOOK.format("fiters", "return {}"),
    "f_sound": HOOK.format("fitters", "return {'sound': dict}"),
}


def test_bad_plugins_are_reported_and_stop_no_other(monkeypatch):
    for name, source in PLUGINS.items():
        Path(f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(Path.cwd())
    ours = distribution("yieldbench").entry_points.select(group="yieldbench")
    registry = Registry([*(EntryPoint(n, n, "yieldbench") for n in PLUGINS), *ours])
    table = registry.table("fitters")
    assert set(table) == {*METHODS, "fresh", "sound"}
    assert table["magpie"].plugin == "magpie"
    assert sorted(problem.split("'")[1] for problem in registry.problems) == list(PLUGINS)[:-1]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("magpi", "Did you mean 'magpie'"),
        ("fnz:traget=zero", "Did you mean 'target'"),
        ("fnz:target=forwrd", "Did you mean 'forward'"),
        ("fnz:error=yeild", "Did you mean 'yield'"),
        ("polynomial:degree=2.5", "whole number"),
        ("magpie:decays=[1,2", "expected"),
        ("magpie:n=1,n=2", "twice"),
    ],
)
def test_a_bad_spec_says_what_to_change(spec, message):
    with pytest.raises(yb.InputError, match=message):
        yb.fit(yb.sample("bunds-1989"), spec)


def test_a_spec_holds_numbers_words_and_lists():
    assert parse_spec("m: a=[12, 0.5e1,[x,'y,z']], b-c=true,d=2008-12-31") == (
        "m",
        {"a": (12, 5.0, ("x", "y,z")), "b_c": True, "d": "2008-12-31"},
    )


@given(st.text(max_size=30) | st.text("ab:=,[]'\"1.e- ", max_size=20).map("magpie:decays=".__add__))
def test_any_text_is_a_method_or_our_error(text):
    try:
        assert hasattr(get_method(text).fitter, "fit")
    except yb.InputError as error:
        assert str(error)


VALUES = ["0", "1", "2", "-1", "0.5", "1e9", "none", "true", "x", "[]", "[1]", "[2,1]", "[[0,1]]", "[[1],2]", "[1,[2]]"]


@pytest.mark.parametrize("name", METHODS)
def test_any_option_value_gives_a_fit_or_our_own_message(name):
    from yieldbench._fitting.spec import describe_options

    market = yb.sample("usd-2008").take(range(0, 33, 3))
    for option in describe_options(type(get_method(name).fitter)):
        for value in VALUES:
            try:
                assert yb.fit(market, f"{name}:{option}={value}").rmse_bp >= 0
            except yb.YieldbenchError as error:
                assert "Error:" not in str(error)
