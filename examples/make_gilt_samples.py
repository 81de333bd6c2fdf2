"""Make the made-up gilts and repo rates that the manual uses wherever it needs prices on many dates.

python examples/make_gilt_samples.py FOLDER

QuantLib prices each bond on a smooth curve that wanders from day to day. Each bond also has a mispricing of its own,
part of it lasting and part of it fading, so that there is something for a cheap/dear report to find.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import QuantLib as ql

DATES = pd.bdate_range("2025-01-02", "2025-03-31")
# The coupon in percent, by the year and month of maturity. Some mature close together, so that they can be switched.
COUPONS = {
    "2025-12": 2.0, "2026-07": 1.5, "2027-01": 4.125, "2027-12": 4.25, "2028-06": 4.5, "2028-10": 1.625,
    "2029-07": 4.125, "2030-03": 4.375, "2030-12": 4.75, "2031-10": 4.0, "2032-06": 4.25, "2033-01": 3.25,
    "2034-01": 4.625, "2034-07": 4.25, "2034-09": 4.5, "2036-03": 4.25, "2038-01": 3.75, "2039-09": 4.25,
    "2040-01": 4.375, "2043-10": 4.75, "2046-12": 4.25, "2049-12": 4.25, "2053-10": 3.75, "2054-03": 4.375,
}  # fmt: skip
LASTING_BP, FADING_BP, DAILY_PERSISTENCE = 1.5, 1.2, 0.8
REPO = {"1W": 4.47, "1M": 4.45, "3M": 4.38}


def zero_rates(t, level, slope):
    """Continuous. They dip to three years, rise to twenty-five, and level off."""
    return 0.045 + level - 0.005 * (t / 2.5) * np.exp(1 - t / 2.5) + (0.009 + slope) * (1 - np.exp(-((t / 14) ** 2)))


def curve_on(today, level, slope):
    days = np.arange(0, 31 * 365, 30)
    discounts = np.exp(-zero_rates(days / 365, level, slope) * days / 365)
    curve = ql.NaturalLogCubicDiscountCurve([today + int(day) for day in days], discounts, ql.Actual365Fixed())
    return ql.YieldTermStructureHandle(curve)


def gilt(month, coupon):
    """It matures on the 7th, settles the next business day, and goes ex-dividend for seven business days."""
    maturity, london = ql.DateParser.parseISO(f"{month}-07"), ql.UnitedKingdom(ql.UnitedKingdom.Exchange)
    schedule = ql.MakeSchedule(ql.Date(7, maturity.month(), 2020), maturity, ql.Period("6M"), backwards=True)
    # QuantLib counts the ex-dividend period by the settlement date, which is a day after the trade.
    ex_dividend = {"exCouponPeriod": ql.Period(6, ql.Days), "exCouponCalendar": london}
    day_count = ql.ActualActual(ql.ActualActual.ISMA)
    return ql.FixedRateBond(
        1, 100, schedule, [coupon / 100], day_count, ql.Unadjusted, paymentCalendar=london, **ex_dividend
    )


def quarter_of_prices(seed=1):
    generator, bonds = np.random.default_rng(seed), [gilt(month, coupon) for month, coupon in COUPONS.items()]
    lasting, fading = (generator.normal(0, size, len(bonds)) for size in (LASTING_BP, FADING_BP))
    level, slope, rows = 0.0, 0.0, []
    for date in DATES:
        today = ql.Settings.instance().evaluationDate = ql.Date(date.day, date.month, date.year)
        curve = curve_on(today, level, slope)
        for (month, coupon), bond, spread_bp in zip(COUPONS.items(), bonds, lasting + fading, strict=True):
            spread = ql.QuoteHandle(ql.SimpleQuote(spread_bp / 1e4))
            own_curve = ql.YieldTermStructureHandle(ql.ZeroSpreadedTermStructure(curve, spread))
            bond.setPricingEngine(ql.DiscountingBondEngine(own_curve))
            name = f"G{month[2:4]}{month[5:]}"
            rows.append([date.date(), "uk-gilt", name, coupon, f"{month}-07", round(bond.cleanPrice(), 3)])
        level, slope = level + generator.normal(0, 2e-4), slope + generator.normal(0, 2e-4)
        shocks = generator.normal(0, FADING_BP * np.sqrt(1 - DAILY_PERSISTENCE**2), len(bonds))
        fading = DAILY_PERSISTENCE * fading + shocks
    return pd.DataFrame(rows, columns=["date", "convention", "id", "coupon", "maturity", "clean_price"])


def last_days_repo():
    terms = {"date": DATES[-1].date(), "convention": "gbp-sonia", "kind": "deposit"}
    return pd.DataFrame(terms | {"term": list(REPO), "quote": list(REPO.values())})


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    quarter_of_prices().to_csv(folder / "gilts-made-up.csv", index=False)
    last_days_repo().to_csv(folder / "repo-made-up.csv", index=False)
