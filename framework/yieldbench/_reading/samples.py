"""The files that ship with the package, which are read by name."""

from importlib import resources

MARKETS = ("bunds-1989", "usd-2008", "us-1993", "sofr-made-up", "eur-made-up")
"""Each is one date's market."""
_FOR_VALIDATION = ("sofr-week-made-up", "sofr-export-made-up", "sofr-faulty-made-up", "sofr-book-made-up")
_FOR_RELATIVE_VALUE = ("gilts-made-up", "repo-made-up")
SHIPPED = (*MARKETS, *_FOR_VALIDATION, *_FOR_RELATIVE_VALUE)


def content(name: str) -> bytes:
    return resources.files("yieldbench").joinpath("_samples", f"{name}.csv").read_bytes()
