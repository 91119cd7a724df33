"""Checks that a plugin keeps the promises on which the coreset's guarantee rests. See docs/plugins.md.

Each check searches with hypothesis, under its current settings, and raises an `AssertionError` that shows a
shrunk counterexample.
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError(
        "metricore.testing needs hypothesis; install metricore with its extra 'testing', "
        "or run: pip install hypothesis pytest"
    ) from error

from metricore.testing.conformance import (
    check_center_space,
    check_metric,
    check_sensitivity,
    check_solver,
    suite,
)
from metricore.testing.lower_bound import lower_bound_instance
from metricore.testing.strategies import curves, instances, point_sets, weights

__all__ = [
    "check_center_space",
    "check_metric",
    "check_sensitivity",
    "check_solver",
    "curves",
    "instances",
    "lower_bound_instance",
    "point_sets",
    "suite",
    "weights",
]
