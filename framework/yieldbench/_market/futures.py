"""Futures: Hull-White convexity adjustments, the check against FRAs, and weights from liquidity."""

import attrs
import numpy as np
from scipy.special import exprel

from yieldbench._arrays import BP, Array, Indices, rms
from yieldbench._exceptions import FitError, InputError
from yieldbench._instruments.daycount import year_fraction
from yieldbench._instruments.futures import AveragedFuture, Future
from yieldbench._market.market import Market

# A FRA speaks for a future whose period is centred within about a fortnight of the FRAs' range.
_REACH = 0.04


def _futures(market: Market) -> tuple[Indices, list[Future]]:
    found = {row: item for row, item in enumerate(market.instruments) if isinstance(item, Future)}
    return np.array(list(found), dtype=np.intp), list(found.values())


def _adjustments(market: Market, sigma: float, a: float) -> Array:
    """Futures rate − forward rate in bp under Hull-White, with all times ACT/365F.

    A term rate is fixed at the start of its period (Kirikos and Novak, 1997). An overnight rate goes on moving through
    it, and is then compounded or averaged. Of a running contract only the rest of the period is unsure.
    """
    rows, futures = _futures(market)
    start = market.flows.settlements[rows]
    length = market.maturities[rows] - start

    def b(t: Array, rate: float) -> Array:
        return np.asarray(t * exprel(-rate * t))

    def variance(t: Array) -> Array:
        """Of the short rate's integral from 0 to t, over σ²: the integral of b², by Gauss-Legendre."""
        points, shares = np.polynomial.legendre.leggauss(32)
        return np.asarray(b(t[:, None] * (1 + points) / 2, a) ** 2 @ shares * t / 2)

    rates = np.array([1 - future.futures_price / 100 for future in futures])
    at_the_start = b(start, 2 * a) * b(length, a) ** 2
    term = -np.expm1(-(sigma**2) * (at_the_start + b(length, a) * b(start, a) ** 2 / 2)) * (rates + 1 / length)
    if not any(future.convention.overnight for future in futures):
        return np.asarray(BP * term)

    accruals = np.array(
        [year_fraction(f.convention.money_day_count, *np.array(f.period, "datetime64[D]")) for f in futures]
    )
    mean_excess = sigma**2 * (variance(start + length) - variance(start)) / 2
    own_variance = sigma**2 * (at_the_start + variance(length))
    compounded = -np.expm1(-mean_excess - own_variance / 2) * (rates + 1 / accruals)
    kinds = [[isinstance(f, AveragedFuture) for f in futures], [f.convention.overnight for f in futures]]
    return np.asarray(BP * np.select(kinds, [mean_excess / accruals, compounded], term))


def with_convexity(market: Market, sigma: float, mean_reversion: float = 0.0) -> Market:
    """Replace the convexity adjustment of every future in a market with that of the Hull-White model.

    docs/swaps.md gives the source of the formulas.

    Args:
        market: A market that holds at least one future.
        sigma: The volatility σ of the short rate, as a decimal from 0 to 0.5. So 0.0103 is 103 bp a year.
        mean_reversion: The speed of mean reversion, per year, from −1 to 10. At zero the model is Ho and Lee's.

    Returns:
        A new market, whose futures have the same futures prices and the model's ``convexity_bp``.

    Raises:
        InputError: If the market has no futures, or a parameter is out of range.
    """
    if not (0 <= sigma <= 0.5 and -1 <= mean_reversion <= 10):
        raise InputError(
            f"σ = {sigma:g} and mean reversion {mean_reversion:g} are out of range: σ is a decimal such as 0.01."
        )
    rows, futures = _futures(market)
    if not futures:
        raise InputError(f"{market.name} has no futures to adjust.")
    instruments = list(market.instruments)
    for row, future, adjustment in zip(rows, futures, _adjustments(market, sigma, mean_reversion), strict=True):
        instruments[row] = attrs.evolve(future, convexity_bp=adjustment)
    return market.with_instruments(instruments)


@attrs.frozen(eq=False)
class ConvexityFit:
    """The Hull-White model that is nearest to a market's convexity adjustments. `fit_convexity` returns it."""

    sigma: float
    """The fitted volatility of the short rate, as a decimal."""
    mean_reversion: float
    """The fitted speed of mean reversion, per year."""
    ids: tuple[str, ...]
    """The ids of the futures, in the order of `given_bp` and `model_bp`."""
    given_bp: Array
    """Each future's adjustment as the market gives it, in basis points."""
    model_bp: Array
    """Each future's adjustment in the fitted model, in basis points."""
    strays: tuple[str, ...]
    """The ids of the futures whose adjustment is further from the model's than the tolerance."""

    @property
    def rmse_bp(self) -> float:
        """The root mean square of given less model adjustments, over all the futures, in basis points."""
        return rms(self.given_bp - self.model_bp)


def fit_convexity(market: Market, tolerance_bp: float = 0.5) -> ConvexityFit:
    """Fit the Hull-White model to the futures' convexity adjustments, and flag those that stray from it.

    The loss is Cauchy's, which is robust, so that one doctored contract does not pull the model towards itself.

    Args:
        market: A market with at least three futures whose ``convexity_bp`` is not zero.
        tolerance_bp: How far an adjustment may lie from the model's before it is flagged, in basis points. A third of
            it is also the scale of the loss.

    Returns:
        A `ConvexityFit`, which holds σ, the mean reversion and the contracts that stray.

    Raises:
        InputError: If there are too few adjustments, or the tolerance is not positive.
        FitError: If the search does not converge.
    """
    rows, futures = _futures(market)
    given = np.array([future.convexity_bp for future in futures])
    if np.count_nonzero(given) < 3:
        raise InputError("Fitting σ and mean reversion needs at least three futures with a convexity_bp.")
    if not tolerance_bp > 0:
        raise InputError("The tolerance must be positive.")
    level = 0.01 * np.sqrt(max(np.median(given / np.maximum(_adjustments(market, 0.01, 0), 1e-9)), 1e-4))

    def gaps(x: Array) -> Array:
        return np.asarray(_adjustments(market, x[0], x[1]) - given)

    from scipy.optimize import least_squares

    found = least_squares(
        gaps,
        [min(level, 0.4), 0.0],
        bounds=([0, -1], [0.5, 10]),
        x_scale=[0.01, 0.1],
        loss="cauchy",
        f_scale=tolerance_bp / 3,
    )
    if not found.success:
        raise FitError(f"The Hull-White fit did not converge: {found.message}")
    ids, model = tuple(market.ids[row] for row in rows), _adjustments(market, found.x[0], found.x[1])
    strays = tuple(id for id, gap in zip(ids, np.abs(given - model), strict=True) if gap > tolerance_bp)
    return ConvexityFit(float(found.x[0]), float(found.x[1]), ids, given, model, strays)


def fra_gaps(market: Market) -> dict[str, float]:
    """Measure how far each three-month future lies from the FRAs around it.

    The rates of the three-month FRAs in the future's own portfolio are interpolated, in a straight line, to the middle
    of its period. A future is left out if that is more than about a fortnight outside their range.

    Args:
        market: Any market.

    Returns:
        A dict from each such future's id to its forward rate, after the convexity adjustment, less the FRAs' rate, in
        basis points. It is empty unless the market has both futures and FRAs.
    """
    kinds, labels = np.array(market.kinds), np.array(market.portfolio_of)
    if not ("future" in kinds and "fra" in kinds):
        return {}
    starts, ends, rates = market.flows.settlements, market.maturities, market.yields()
    middles, gaps = (starts + ends) / 2, {}
    usable = (kinds == "fra") & (np.abs(ends - starts - 0.25) < _REACH) & np.isfinite(rates)
    for row in np.flatnonzero((kinds == "future") & np.isfinite(rates)):
        fras = np.flatnonzero(usable & (labels == labels[row]))
        fras = fras[np.argsort(middles[fras])]
        if fras.size and middles[fras[0]] - _REACH <= middles[row] <= middles[fras[-1]] + _REACH:
            gaps[market.ids[row]] = float(BP * (rates[row] - np.interp(middles[row], middles[fras], rates[fras])))
    return gaps


def liquidity_weights(volume: Array, open_interest: Array) -> Array:
    """Weights from 0.01 to 1 for contracts of one kind. NaN means not given, and costs nothing.

    Depth, the geometric mean of the two columns, counts in proportion up to its median. Turnover,
    volume ÷ open interest, counts against a contract above three times its median, as in a roll.
    """

    def against_median(values: Array) -> Array:
        known = values[np.isfinite(values) & (values > 0)]
        return values / np.median(known) if known.size else np.full(len(values), np.nan)

    traded, held = against_median(volume), against_median(open_interest)
    depth = np.sqrt(np.where(np.isnan(traded), held, traded) * np.where(np.isnan(held), traded, held))
    with np.errstate(divide="ignore", invalid="ignore"):
        calm = 3 / against_median(volume / open_interest)
    return np.asarray(np.maximum(np.fmin(depth, 1) * np.fmin(calm, 1), 0.01))
