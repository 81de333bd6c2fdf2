"""What a validation concludes, and what it left untested, in sentences."""

import inspect
from collections.abc import Iterable, Sequence

import numpy as np

from yieldbench._arrays import Mask
from yieldbench._exceptions import listing
from yieldbench._fitting.method import Method
from yieldbench._validate.evidence import Evidence
from yieldbench._validate.nearness import REPRODUCED_BP, Nearness
from yieldbench._validate.outcomes import FAIL, NOT_RUN, PASS
from yieldbench._validate.production import Production
from yieldbench._validate.rebuild import KEEPING_THE_OVERLAP, OTHER_BOOTSTRAPS
from yieldbench._validate.repricing import NOT_COVERED, UNDECIDED


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def description(method: Method) -> str:
    if (known := (OTHER_BOOTSTRAPS | KEEPING_THE_OVERLAP).get(method.label)) is not None:
        return known
    summary = (inspect.getdoc(type(method.fitter)) or "It does not describe itself.").partition("\n")[0]
    options = method.label.partition(":")[2]
    return f"{summary} Here it is changed by {options}." if options else summary


def _verdict(evidence: Evidence) -> str:
    named = {
        status: [name for name, outcome in evidence.outcomes.items() if outcome.status == status]
        for status in (PASS, FAIL, NOT_RUN)
    }
    if evidence.verdict == PASS:
        return f"Pass: no limit is breached in the {counted(len(named[PASS]), 'check')} that applied."
    reasons = [
        *[f"it breaches the limit of {listing(named[FAIL], 20)}"] * bool(named[FAIL]),
        *[f"these checks could not be run: {listing(named[NOT_RUN], 20)}"] * bool(named[NOT_RUN]),
    ]
    return f"Fail: {', and '.join(reasons) or 'no check was made'}."


def identified(evidence: Evidence) -> list[str]:
    """The rebuilds that reproduce the production curve, on the most dates that any does."""
    return [label for label in evidence.nearness.candidates if evidence.nearness.dates_reproduced[label]]


def _likeness(nearness: Nearness) -> str:
    """Tables are in order of the largest gap, so a different leader by the typical gap must be explained."""
    typically, at_worst = nearness.order[0], nearness.with_the_smallest_largest_gap()
    if typically == at_worst:
        return f"The nearest independent rebuild is {typically}."
    return f"The nearest independent rebuild is {at_worst} by the largest gap, and {typically} by the typical gap."


def _identity(evidence: Evidence, rebuilds: Sequence[Method]) -> str:
    nearness, matching = evidence.nearness, identified(evidence)
    if not nearness.order:
        return "No rebuild could be set beside it."
    if not matching and evidence.refitted:
        return _likeness(nearness)
    if not matching:
        return f"No rebuild reproduces it, so its method is not identified. {_likeness(nearness)}"
    dates = f" on {nearness.dates_reproduced[matching[0]]} of {len(evidence.days)} dates" * (len(evidence.days) > 1)
    closely = f"to {REPRODUCED_BP} bp beyond any rounding{dates}"
    if len(matching) > 1:
        return f"These rebuilds all reproduce it {closely}, and its points cannot tell them apart: {listing(matching)}."
    method = next(method for method in rebuilds if method.label == matching[0])
    return f"The rebuild {method.label} reproduces it {closely}, which identifies its method. {description(method)}"


def headline(evidence: Evidence, rebuilds: Sequence[Method]) -> list[str]:
    return [
        _verdict(evidence),
        _identity(evidence, rebuilds),
        *([evidence.risk.measurement.detail] if evidence.risk else []),
    ]


def _quotes_where(evidence: Evidence, masks: Iterable[Mask]) -> str:
    ids = (day.market.ids[row] for day, mask in zip(evidence.days, masks, strict=True) for row in np.flatnonzero(mask))
    return listing(dict.fromkeys(ids), 12)


def _unchecked(evidence: Evidence) -> list[str]:
    by_reason: dict[str, dict[str, None]] = {}
    for name, outcome in evidence.outcomes.items():
        dates: dict[str, list[object]] = {}
        for missing in outcome.missing:
            dates.setdefault(missing.detail, []).append(missing.date)
        reasons = [f"{why} ({listing(dict.fromkeys(days), 4)})" if all(days) else why for why, days in dates.items()]
        for reason in reasons or filter(None, [outcome.reason]):
            by_reason.setdefault(reason, {})[name] = None
    return [f"{listing(names, 20)}: {reason}" for reason, names in by_reason.items()]


def not_tested(evidence: Evidence) -> list[str]:
    limit, found = evidence.policy.limit_or_infinity("repricing"), evidence.repricings
    statements = _unchecked(evidence)
    why = "the champion's own rules leave them out" if evidence.refitted else "they run beyond the export"
    for masks, sentence in (
        ([each.status == NOT_COVERED for each in found], f"Not covered, as {why}: {{}}."),
        (
            [each.status == UNDECIDED for each in found],
            "Undecided, as the export's rounding or its unknown interpolation could explain their errors: {}.",
        ),
        (
            [(each.status == PASS) & (np.abs(each.interpolation_bp) > limit) for each in found],
            "Tested only at the export's points, as our interpolation between those moves them by over the limit: {}.",
        ),
    ):
        if named := _quotes_where(evidence, masks):
            statements.append(sentence.format(named))
    market, production, _ = evidence.days[-1]
    if excluded := {entry.id for day in evidence.days for entry in day.market.excluded}:
        statements.append(
            f"{counted(len(excluded), 'row')} of the quotes did not enter, for the reasons under Excluded."
        )
    last = market.maturities.max()
    if isinstance(production, Production):
        if production.export is not None and not production.points.up_to_the_last_quote(market).all():
            end = production.points.times[-1]
            statements.append(f"From {last:.3g} to {end:.3g} years the export has no quote to be judged against.")
        if isinstance(production.valued, str):
            statements.append(f"The book is not valued on the production curve. {production.valued}")
    if evidence.book and (beyond := [each.id for each in evidence.book.positions if each.reach > last + 0.1]):
        statements.append(
            f"These positions run beyond the last quote, where every method extrapolates: {listing(beyond)}."
        )
    return statements
