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

# Most examples have this many items, and so hundreds of triangles. Faults seldom show in short lists.
_ITEMS = 8
_LEAST_VERDICTS = 10
_SEEDS = st.integers(0, 2**16)


@attrs.frozen
class Law:
    """`check` raises if an example breaks the law. Where it need only succeed often, it returns whether it did.

    Attributes:
        uses: The fields of an example that matter and are shown, beyond the items.
        applies: Whether a plugin has what the law is about.
        effort: A multiple of the profile's number of examples, for laws whose breaches are rare.
        share: More than this share of the examples that return True or False must return True.
        complaint: What it means if they do not.
    """

    name: str
    check: Callable[[Example], bool | None]
    uses: tuple[str, ...] = ()
    applies: Callable[[Plugin], bool] = lambda plugin: True
    effort: int = 1
    share: float = 0.0
    complaint: str = ""


@attrs.frozen
class _Failure:
    example: Example
    description: str
    error: Exception


def search(law: Law, plugin: Plugin) -> None:
    """Raise an `AssertionError` with the smallest example found that breaks the law or is changed by it."""
    __tracebackhide__ = True
    failures: list[_Failure] = []
    verdicts: list[tuple[bool, Example]] = []

    def tallied(example: Example) -> None:
        if (verdict := law.check(example)) is not None:
            verdicts.append((verdict, example))

    # The number of examples, the seeding and whether to shrink stay with the user's profile.
    @hypothesis.settings(
        max_examples=law.effort * hypothesis.settings().max_examples,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
        phases={Phase.generate, Phase.shrink} & {Phase.generate, *hypothesis.settings().phases},
        report_multiple_bugs=False,
        verbosity=hypothesis.Verbosity.quiet,
    )
    @hypothesis.given(_examples(law, plugin))
    def attempt(example: Example) -> None:
        if failure := _failure(attrs.evolve(law, check=tallied), example):
            failures[:] = [failure]
            # One place of failure, so that shrinking may pass from one fault to another.
            raise AssertionError

    try:
        attempt()
    except (AssertionError, hypothesis.errors.Flaky):
        if not failures:
            raise
    if failures:
        failure = _without_spare_items(law, failures[0])
        error = failure.error
        stated = type(error) is AssertionError and bool(str(error))
        cause = error if stated else f"{type(error).__name__} was raised: {error}"
        message = f"{law.name}: {cause}\nCounterexample:\n{failure.description}"
        raise AssertionError(message) from (None if stated else error)
    misses = [example for verdict, example in verdicts if not verdict]
    if len(verdicts) >= _LEAST_VERDICTS and len(verdicts) - len(misses) <= law.share * len(verdicts):
        shortest = min((_describe(example, law.uses) for example in misses), key=len)
        raise AssertionError(
            f"{law.name}: {law.complaint}, in {len(misses)} of {len(verdicts)} examples\nOne of them:\n{shortest}"
        )


def _examples(law: Law, plugin: Plugin) -> st.SearchStrategy[Example]:
    def example(instance: strategies.Instance, space: int, seed: int, count: int) -> Example:
        items, weights = instance.items[:count], instance.weights[:count]
        if "weights" not in law.uses or not weights.any():
            weights = np.ones(len(items))
        return Example(plugin, items, weights, instance.k, plugin.spaces[space], seed)

    return st.builds(
        example,
        strategies.instances(plugin.strategy, min_items=_ITEMS, max_items=_ITEMS),
        st.integers(0, len(plugin.spaces) - 1),
        _SEEDS,
        st.sampled_from([_ITEMS] * 12 + [1, 2, 3]),
    )


def _failure(law: Law, example: Example) -> _Failure | None:
    description, before = _describe(example, law.uses), _describe(example, ("weights",))
    try:
        law.check(example)
        after = _describe(example, ("weights",))
        require(after == before, f"the inputs were changed; work on a copy. They became\n{after}")
    except Exception as error:
        return _Failure(example, description, error)
    return None


def _without_spare_items(law: Law, failure: _Failure) -> _Failure:
    for index in reversed(range(len(failure.example.items))):
        items, weights = failure.example.items, np.delete(failure.example.weights, index)
        if weights.any():
            fewer = attrs.evolve(failure.example, items=items[:index] + items[index + 1 :], weights=weights)
            failure = _failure(law, fewer) or failure
    return failure


def _describe(example: Example, fields: tuple[str, ...]) -> str:
    lines = [f"items[{index}] = {show(item)}" for index, item in enumerate(example.items)]
    lines += [f"{name} = {show(getattr(example, name))}" for name in fields]
    return "\n".join(f"    {line}" for line in lines)
