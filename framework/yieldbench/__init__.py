"""Fit interest-rate curves and find out which method to trust.

The public names are those here, in `yieldbench.toolkit`, `yieldbench.hookspecs` and `yieldbench.testing`.
Each is imported when first used, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from yieldbench._compare.compare import compare as compare
    from yieldbench._conformance.run import check as check
    from yieldbench._curves.rates import YieldCurve as YieldCurve
    from yieldbench._exceptions import FitError as FitError
    from yieldbench._exceptions import InputError as InputError
    from yieldbench._exceptions import NotApplicableError as NotApplicableError
    from yieldbench._exceptions import YieldbenchError as YieldbenchError
    from yieldbench._fitting.bands import confidence_bands as confidence_bands
    from yieldbench._fitting.fit import fit as fit
    from yieldbench._fitting.result import Fit as Fit
    from yieldbench._fitting.sensitivity import sensitivities as sensitivities
    from yieldbench._instruments.base import Schedule as Schedule
    from yieldbench._instruments.bonds import Bill as Bill
    from yieldbench._instruments.bonds import Bond as Bond
    from yieldbench._instruments.bonds import CashFlows as CashFlows
    from yieldbench._instruments.bonds import Strip as Strip
    from yieldbench._instruments.conventions import BondConvention as BondConvention
    from yieldbench._instruments.conventions import RateConvention as RateConvention
    from yieldbench._instruments.rates import FRA as FRA
    from yieldbench._instruments.rates import OIS as OIS
    from yieldbench._instruments.rates import Deposit as Deposit
    from yieldbench._instruments.rates import Future as Future
    from yieldbench._instruments.rates import Swap as Swap
    from yieldbench._market.futures import fit_convexity as fit_convexity
    from yieldbench._market.futures import fra_gaps as fra_gaps
    from yieldbench._market.futures import with_convexity as with_convexity
    from yieldbench._market.market import Excluded as Excluded
    from yieldbench._market.market import Market as Market
    from yieldbench._protocols import Batch as Batch
    from yieldbench._protocols import Curve as Curve
    from yieldbench._protocols import Derivatives as Derivatives
    from yieldbench._protocols import Error as Error
    from yieldbench._protocols import Fitter as Fitter
    from yieldbench._protocols import Instrument as Instrument
    from yieldbench._protocols import Residuals as Residuals
    from yieldbench._protocols import Solution as Solution
    from yieldbench._reading.read import read_history as read_history
    from yieldbench._reading.read import read_market as read_market
    from yieldbench._reading.read import sample as sample
    from yieldbench._relative.backtest import backtest as backtest
    from yieldbench._relative.cheapdear import cheapdear as cheapdear
    from yieldbench._relative.hedge import hedge as hedge
    from yieldbench._relative.history import history as history
    from yieldbench._relative.operations import conversion_ratio as conversion_ratio
    from yieldbench._relative.operations import rank_offers as rank_offers
    from yieldbench._relative.rules import SwitchRules as SwitchRules
    from yieldbench._report.publish import plot as plot
    from yieldbench._report.publish import report as report
    from yieldbench._report.publish import summary as summary
    from yieldbench._storage.files import load as load
    from yieldbench._storage.files import save as save
    from yieldbench._study.simulate import simulate as simulate
    from yieldbench.hookspecs import hookimpl as hookimpl

_NAMES = {
    "_compare.compare": ("compare",),
    "_conformance.run": ("check",),
    "_curves.rates": ("YieldCurve",),
    "_exceptions": ("FitError", "InputError", "NotApplicableError", "YieldbenchError"),
    "_fitting.bands": ("confidence_bands",),
    "_fitting.fit": ("fit",),
    "_fitting.result": ("Fit",),
    "_fitting.sensitivity": ("sensitivities",),
    "_instruments.base": ("Schedule",),
    "_instruments.bonds": ("Bill", "Bond", "CashFlows", "Strip"),
    "_instruments.conventions": ("BondConvention", "RateConvention"),
    "_instruments.rates": ("FRA", "OIS", "Deposit", "Future", "Swap"),
    "_market.futures": ("fit_convexity", "fra_gaps", "with_convexity"),
    "_market.market": ("Excluded", "Market"),
    "_protocols": ("Batch", "Curve", "Derivatives", "Error", "Fitter", "Instrument", "Residuals", "Solution"),
    "_reading.read": ("read_history", "read_market", "sample"),
    "_relative.backtest": ("backtest",),
    "_relative.rules": ("SwitchRules",),
    "_relative.cheapdear": ("cheapdear",),
    "_relative.hedge": ("hedge",),
    "_relative.history": ("history",),
    "_relative.operations": ("conversion_ratio", "rank_offers"),
    "_report.publish": ("plot", "report", "summary"),
    "_storage.files": ("load", "save"),
    "_study.simulate": ("simulate",),
    "hookspecs": ("hookimpl",),
}
_MODULE_OF = {name: module for module, names in _NAMES.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return importlib.import_module("yieldbench._registry").version()
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'yieldbench' has no attribute '{name}'")
        globals()[name] = getattr(importlib.import_module(f"yieldbench.{_MODULE_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
