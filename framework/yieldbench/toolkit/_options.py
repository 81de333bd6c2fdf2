"""Declaring a fitter's options, so that each is documented and checked."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from yieldbench._exceptions import InputError, NotApplicableError, unknown
from yieldbench._market.market import Market
from yieldbench.toolkit._errors import get_error


def _hashable(value: Any) -> Any:
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(map(_hashable, value))
    return value.item() if isinstance(value, np.generic) else value


def option(
    default: Any,
    doc: str,
    *,
    choices: Sequence[object] = (),
    number: tuple[float, float] | None = None,
    whole: bool = False,
    many: int = 0,
) -> Any:
    """Declare one of a method's options, as an attrs field that is checked and that `yieldbench methods` describes.

    A value must be one of `choices`, or a number within `number`. With neither, any value passes. Lists become tuples.

    Args:
        default: The value when none is given. If it is a boolean, only booleans are allowed.
        doc: A sentence on what the option does, for the user.
        choices: The words or other values that are allowed.
        number: The least and the greatest number that are allowed.
        whole: Whether the number must be a whole one.
        many: 1 allows a list of such numbers too, and 2 a list of lists.

    Returns:
        The field. Making the fitter with any other value raises `InputError`, which says what is allowed.
    """
    if isinstance(default, bool):
        choices = (True, False)
    allowed = [str(choice).lower() for choice in choices]
    if number is not None:
        upper = f"to {number[1]:g}" if number[1] < math.inf else "up"
        allowed.append(f"a {'whole ' * whole}number from {number[0]:g} {upper}{', or a list of them' * bool(many)}")

    def in_range(value: object, depth: int = many) -> bool:
        if depth and isinstance(value, tuple):
            return all(in_range(item, depth - 1) for item in value)
        kind = Integral if whole else Real
        return bool(
            number and isinstance(value, kind) and not isinstance(value, bool) and number[0] <= value <= number[1]  # type: ignore[operator]
        )

    def check(_: object, field: Any, value: object) -> None:
        named = any(value == choice and type(value) is type(choice) for choice in choices)
        if named or in_range(value) or not (choices or number) or (value is None and default is None):
            return
        if number is None:
            raise unknown(f"{field.name.rstrip('_')} value", value, allowed)
        raise InputError(f"{field.name.rstrip('_')} must be {' or '.join(allowed)}, not {value!r}.")

    metadata = {"doc": doc, "allowed": tuple(allowed)}
    return attrs.field(default=default, converter=_hashable, validator=check, metadata=metadata)


def error_option(default: Any, doc: str = "The error measure to minimise.") -> Any:
    """Declare the ``error`` option that every method has. Its value is the name of an error measure, or an `Error`.

    Args:
        default: A measure's name, or an ``attrs.Factory`` that chooses one from the other options.
        doc: A sentence on what the measure does in this method.

    Returns:
        The attrs field.
    """
    return attrs.field(
        default=default,
        validator=lambda _, __, value: get_error(value),
        metadata={"doc": doc},
    )


def require_instruments(market: Market, count: int, why: str) -> None:
    """Refuse a market that is too small for a method.

    Args:
        market: The instruments that would be fitted.
        count: The fewest that the method needs.
        why: What needs them, such as "a curve of 4 terms", for the message.

    Raises:
        NotApplicableError: The market has fewer.
    """
    if len(market) < count:
        raise NotApplicableError(f"Too few instruments: {why} needs at least {count}, and has {len(market)}.")
