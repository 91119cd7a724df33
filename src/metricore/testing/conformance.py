"""The public checks. Each runs the laws that apply to a plugin."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from hypothesis.strategies import SearchStrategy

from metricore.protocols import BicriteriaSolver, CenterSpace, Metric
from metricore.testing import metric_laws, sensitivity_laws, solver_laws, space_laws
from metricore.testing.plugin import Plugin, Reference, plugin_for
from metricore.testing.search import Law, search

_RTOL = 1e-8


def check_metric(
    metric: str | Metric,
    strategy: SearchStrategy[Any] | None = None,
    *,
    reference: Reference | None = None,
    rtol: float = _RTOL,
    atol: float = 0.0,
) -> None:
    """Check the axioms, that every fast path agrees with `distance`, pickling, and `encode` with `decode`.

    Every check of this kit also fails if the items or the weights are changed.

    Args:
        metric: A registered name or a `Metric`.
        strategy: Draws one item. The default is the metric's `strategy()`.
        reference: A slow, obvious function `f(a, b)`, or a metric, whose values it must give.
        rtol: The relative error that a distance may have.
        atol: The absolute error that it may have, beyond 1e-13 of the largest float in the items.
    """
    __tracebackhide__ = True
    _run(metric_laws.LAWS, plugin_for(metric, strategy, None, None, rtol, atol, reference))


def check_center_space(
    metric: str | Metric,
    strategy: SearchStrategy[Any] | None = None,
    *,
    space: CenterSpace | None = None,
    rtol: float = _RTOL,
    atol: float = 0.0,
) -> None:
    """Check that projections lie in the space and keep `rho`, and the optional methods that it offers.

    Without `space`, the metric's own is checked at the complexities 1, 2 and 3, and any `default_complexity`.
    """
    __tracebackhide__ = True
    plugin = plugin_for(metric, strategy, space, None, rtol, atol)
    if space is None and not hasattr(plugin.metric, "center_space"):
        raise AssertionError("there is no center space to check; give the metric center_space(complexity), or space=")
    _run(space_laws.LAWS, plugin)


def check_solver(
    metric: str | Metric,
    strategy: SearchStrategy[Any] | None = None,
    *,
    space: CenterSpace | None = None,
    solver: BicriteriaSolver | None = None,
    rtol: float = _RTOL,
    atol: float = 0.0,
) -> None:
    """Check a solver's centers, their number, its cost, and any α that it claims against brute force.

    Without `solver`, the one that `coreset` would use is checked. One miss of α is a failure, so give a
    randomised solver a very high confidence.
    """
    __tracebackhide__ = True
    _run(solver_laws.LAWS, plugin_for(metric, strategy, space, solver, rtol, atol))


def check_sensitivity(
    metric: str | Metric,
    strategy: SearchStrategy[Any] | None = None,
    *,
    space: CenterSpace | None = None,
    rtol: float = _RTOL,
    atol: float = 0.0,
) -> None:
    """Check both sensitivity bounds, their totals, the variance and the concentration against brute force."""
    __tracebackhide__ = True
    _run(sensitivity_laws.LAWS, plugin_for(metric, strategy, space, None, rtol, atol))


def suite(
    metric: str | Metric,
    strategy: SearchStrategy[Any] | None = None,
    *,
    space: CenterSpace | None = None,
    solver: BicriteriaSolver | None = None,
    reference: Reference | None = None,
    rtol: float = _RTOL,
    atol: float = 0.0,
) -> Callable[..., None]:
    """All four checks as a pytest function with one case per law: `test_mine = suite(Mine(), strategy)`."""
    import pytest

    plugin = plugin_for(metric, strategy, space, solver, rtol, atol, reference)
    laws = (*metric_laws.LAWS, *space_laws.LAWS, *solver_laws.LAWS, *sensitivity_laws.LAWS)

    @pytest.mark.parametrize("law", [pytest.param(law, id=law.name) for law in laws if law.applies(plugin)])
    def test(law: Law) -> None:
        search(law, plugin)

    return test


def _run(laws: Iterable[Law], plugin: Plugin) -> None:
    __tracebackhide__ = True
    for law in laws:
        if law.applies(plugin):
            search(law, plugin)
