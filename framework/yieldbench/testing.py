"""The conformance checks as pytest tests::

from yieldbench.testing import conformance_tests

test_conformance = conformance_tests("my-method", MyFitter(decay=2))
"""

from collections.abc import Callable

import pytest

from yieldbench._conformance.checks import CHECKS
from yieldbench._conformance.run import check
from yieldbench._fitting.method import MethodLike

__all__ = ["conformance_tests"]


def conformance_tests(*methods: MethodLike) -> Callable[..., None]:
    """A test function with one case for each method and check. Assign it to a name that starts ``test_``."""

    @pytest.mark.parametrize("name", list(CHECKS))
    @pytest.mark.parametrize("method", methods, ids=lambda m: m if isinstance(m, str) else type(m).__name__)
    def test(method: MethodLike, name: str) -> None:
        (result,) = check(method, [name])
        if result.status == "skipped":
            pytest.skip(result.detail)
        if result.status == "failed":
            pytest.fail(result.detail, pytrace=False)

    return test
