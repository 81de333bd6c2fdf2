"""A method is not charged for the libraries that it happens to load first. The clock here is a made-up one."""

import importlib
import sys
import types
from pathlib import Path

import pytest

import yieldbench as yb
from support import zeros
from yieldbench._parallel import timing


@pytest.fixture
def loads_a_library(monkeypatch):
    """A method whose every fit takes one second, and whose first also takes a hundred to load a module."""
    clock = types.SimpleNamespace(now=0.0)
    monkeypatch.setattr(timing, "time", types.SimpleNamespace(perf_counter=lambda: clock.now))
    Path("slow_library.py").write_text("")
    monkeypatch.syspath_prepend(".")

    class Method:
        def fit(self, market):
            clock.now += 1 if "slow_library" in sys.modules else 101
            importlib.import_module("slow_library")
            return yb.fit(market, "raw").curve.model

    yield Method()
    del sys.modules["slow_library"]


def test_in_a_comparison(loads_a_library):
    comparison = yb.compare(zeros([1, 2, 3, 4, 5]), [loads_a_library], criteria=False, workers=1)
    assert comparison.fit_seconds.item() == 1


def test_in_a_study(loads_a_library):
    study = yb.simulate(zeros([1, 2, 3, 4, 5]), [loads_a_library], ["flat"], runs=4, workers=1)
    assert study.fit_seconds.item() == 1
