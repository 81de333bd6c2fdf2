"""The errors that yieldbench raises on purpose."""

import difflib
from collections.abc import Iterable


class YieldbenchError(Exception):
    """The base class of every error that yieldbench raises on purpose. Catch this to catch them all."""


class InputError(YieldbenchError, ValueError):
    """A file, quote, option or argument is wrong. It is also a `ValueError`, and the command line exits with 2."""


class FitError(YieldbenchError):
    """A method gave no curve that can be trusted, for instance because its solver did not converge.

    The command line exits with 1.
    """


class NotApplicableError(FitError):
    """The method cannot be used on this market, for instance because there are too few instruments.

    It is a kind of `FitError`. A comparison reports such a method as not applicable, rather than as failed.
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, suggesting the nearest."""
    names = sorted(known)
    spelled = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(str(name).lower(), spelled, n=1, cutoff=0.5)
    hint = f" Did you mean '{spelled[nearest[0]]}'?" if nearest else ""
    return InputError(f"Unknown {kind} '{name}'.{hint} Choose from: {listing(names, 40) or 'none'}.")


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined for a message, with a count in place of a long tail."""
    texts = [str(item) for item in items]
    tail = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + tail


def reason_of(error: BaseException) -> str:
    """Why something failed, in one line. Foreign errors keep their type, which is often half the reason."""
    text = " ".join(str(error).split())
    return text if isinstance(error, YieldbenchError) else f"{type(error).__name__}: {text}"
