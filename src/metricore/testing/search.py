"""The search for a counterexample to one law."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import hypothesis
import numpy as np
from hypothesis import HealthCheck, Phase
from hypothesis import strategies as st

from metricore.testing import strategies
from metricore.testing.plugin import Example, Plugin, require
from metricore.testing.values import show

_SEEDS = st.integers(0, 2**16)


@attrs.frozen
class Law:
    """`check` raises if an example breaks the law.

    Attributes:
        uses: The fields of an example that are drawn and shown, beyond the items.
        applies: Whether a plugin has what the law is about.
    """

    name: str
    check: Callable[[Example], None]
    uses: tuple[str, ...] = ()
    applies: Callable[[Plugin], bool] = lambda plugin: True


def search(law: Law, plugin: Plugin) -> None:
    """Raise an `AssertionError` with the smallest example found that breaks the law or is changed by it."""
    __tracebackhide__ = True
    failures: list[tuple[str, Exception]] = []

    # The number of examples and the seeding stay with the user's profile.
    @hypothesis.settings(
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases=(Phase.generate, Phase.shrink),
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(_examples(law, plugin))
    def attempt(example: Example) -> None:
        description, before = _describe(example, law.uses), _describe(example, ("weights",))
        try:
            law.check(example)
            after = _describe(example, ("weights",))
            require(after == before, f"the inputs were changed; work on a copy. They became\n{after}")
        except Exception as error:
            failures.append((description, error))
            # One place of failure, so that shrinking may pass from one fault to another.
            raise AssertionError from None

    try:
        attempt()
    except (AssertionError, hypothesis.errors.Flaky):
        if not failures:
            raise
    if failures:
        example, error = failures[-1]
        stated = type(error) is AssertionError and bool(str(error))
        cause = error if stated else f"{type(error).__name__} was raised: {error}"
        raise AssertionError(f"{law.name}: {cause}\nCounterexample:\n{example}") from (
            None if stated else error
        )


def _examples(law: Law, plugin: Plugin) -> st.SearchStrategy[Example]:
    if "weights" in law.uses:
        instances = strategies.instances(plugin.strategy)
    else:
        # Every triple of a list is tried, so one example tests hundreds of triangles.
        lists = st.lists(plugin.strategy, min_size=3, max_size=10)
        instances = lists.map(lambda items: strategies.Instance(items, np.ones(len(items)), 1))
    return st.builds(
        lambda instance, space, seed: Example(
            plugin, instance.items, instance.weights, instance.k, plugin.spaces[space], seed
        ),
        instances,
        st.integers(0, len(plugin.spaces) - 1) if "space" in law.uses else st.just(0),
        _SEEDS if "seed" in law.uses else st.just(0),
    )


def _describe(example: Example, fields: tuple[str, ...]) -> str:
    lines = [f"items[{index}] = {show(item)}" for index, item in enumerate(example.items)]
    lines += [f"{name} = {show(getattr(example, name))}" for name in fields]
    return "\n".join(f"    {line}" for line in lines)
