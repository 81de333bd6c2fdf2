"""The conformance checks as pytest tests, for a plugin's own test suite."""

from collections.abc import Callable

import pytest

from yieldbench._conformance.checks import CHECKS
from yieldbench._conformance.run import check
from yieldbench._fitting.method import MethodLike

__all__ = ["conformance_tests"]


def conformance_tests(*methods: MethodLike) -> Callable[..., None]:
    """Make a pytest test that puts methods through the conformance checks.

    Assign the result to a name that starts with ``test_``, so that pytest collects it::

        test_conformance = conformance_tests("my-method", MyFitter(decay=2))

    Args:
        *methods: The methods to check, each a spec or a `Fitter`.

    Returns:
        A test function with one case for each method and check. A check that does not apply is a skipped case.
    """

    @pytest.mark.parametrize("name", list(CHECKS))
    @pytest.mark.parametrize("method", methods, ids=lambda m: m if isinstance(m, str) else type(m).__name__)
    def test(method: MethodLike, name: str) -> None:
        (result,) = check(method, [name])
        if result.status == "skipped":
            pytest.skip(result.detail)
        if result.status == "failed":
            pytest.fail(result.detail, pytrace=False)

    return test
