"""What each command does. Each returns the lines that it has to show."""

from __future__ import annotations

import inspect
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import metricore as mc
from metricore.api import registry
from metricore.api.wrappers import EitherWay
from metricore.cli import drafts, pictures, routes, scheduler, summary
from metricore.cli.flags import Flags
from metricore.cli.outputs import SUMMARY, Outputs, earlier_results
from metricore.cli.terminal import aligned
from metricore.errors import InputError
from metricore.io.files import list_files
from metricore.support import runtime


def list_plugins() -> list[str]:
    rows = [
        (
            entry.name,
            entry.parameters,
            entry.origin,
            inspect.cleandoc(type(entry.metric).__doc__ or "").partition("\n")[0],
        )
        for entry in registry.installed()
    ]
    return aligned([("metric", "parameters", "plugin", "description"), *rows])


def run_job(flags: Flags) -> list[str]:
    """`coreset`, and `cluster`, which goes on from there."""
    started = time.perf_counter()
    files = _input_files(flags)
    with (
        Outputs(flags.out, files) as outputs,
        runtime.configured(flags.jobs, progress=sys.stderr.isatty()),
    ):
        _reserve(outputs, flags)
        with _blame_plugin(flags.metric), _route(files, flags) as route:
            core = route.coreset
            choice = drafts.choose_k(route, flags, outputs) if _is_choosing(flags) else None
            flags.k = choice.best if choice else flags.k
            report = summary.describe(files, route.description, core, flags)
            report["audit"] = summary.describe_audit(core.audit)
            report["choice"] = summary.describe_choice(choice)
            drafts.write_coreset(route, outputs)
            if flags.command == "cluster":
                report |= drafts.write_clustering(route, flags, outputs)
            elif flags.plot:
                drafts.draw_coreset(route, outputs.draft(flags.plot))
        report["seconds"] = round(time.perf_counter() - started, 3)
        return summary.as_lines(report, *outputs.publish(report))


def _input_files(flags: Flags) -> list[Path]:
    """Where the results go below a folder that is read, those of an earlier run are not input."""
    named = {Path(os.path.expanduser(source)) for source in flags.files}
    ours = {path.resolve() for path in earlier_results(flags.out)}
    files = list_files(flags.files)
    return [path for path in files if path in named or path.resolve() not in ours] or files


def _reserve(outputs: Outputs, flags: Flags) -> None:
    names = [drafts.LABELS, drafts.CENTERS, drafts.CENTERS_GEOJSON] if flags.command == "cluster" else []
    for name in (*names, drafts.CORESET, SUMMARY):
        outputs.reserve(flags.out / name, "--out")
    if flags.plot:
        pictures.check(flags.plot)
        outputs.reserve(flags.plot, "--plot")
        if _is_choosing(flags):
            outputs.reserve(drafts.choice_picture(flags.plot), "--plot")


def _is_choosing(flags: Flags) -> bool:
    return bool(flags.ks[0] < flags.ks[-1])


@contextmanager
def _route(files: list[Path], flags: Flags) -> Iterator[routes.Route]:
    if flags.scheduler:
        with scheduler.connected(flags.scheduler):
            yield scheduler.Distributed(files, flags)
    else:
        yield routes.Streamed(files, flags) if flags.stream else routes.InMemory(files, flags)


@contextmanager
def _blame_plugin(name: str) -> Iterator[None]:
    """A metric over other things than arrays fails in its own code, with an error of its own choice."""
    metric = mc.get_metric(name)
    package = type(metric.metric if isinstance(metric, EitherWay) else metric).__module__.partition(".")[0]
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__))
        if package not in {module.partition(".")[0] for module in modules}:
            raise
        raise InputError(
            f"the metric {name!r} failed on these items ({type(error).__name__}: {error}); the command line "
            "gives it arrays of vertices, so for other items use it from Python"
        ) from error
