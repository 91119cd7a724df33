"""What only a process of its own shows: imports, plugins, terminals and signals."""

import os
import signal
import subprocess
import sys

import pytest
from cli_runs import column, succeed

from edge_data import bundles, write_tracks

PLUGIN = """
import logging, sys, time
import metricore as mc

class Starts:
    "Between first vertices."
    name = "starts"
    def distance(self, a, b):
        return float(abs(a[0] - b[0]).sum())

class Words:
    name = "words"
    def distance(self, a, b):
        return float(a.lower() != b.lower())

class Endless:
    name = "endless"
    def distance(self, a, b):
        logging.getLogger("metricore").info("working")
        time.sleep(600)

class Deaf:
    "Is interrupted where Python drops exceptions, as it is in the compiler's callbacks."
    name = "deaf"
    def distance(self, a, b):
        class Finaliser:
            __del__ = lambda self: Endless().distance(a, b)
        Finaliser()
        while True:
            time.sleep(0.01)

@mc.hookimpl
def metricore_metrics():
    return [Starts(), Words(), Endless(), Deaf()]
"""
JOB = ["cluster", "tracks.csv", "-k", "3", "--out", "out", "--metric"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and pseudo-terminals")


@pytest.fixture
def start(tmp_path):
    """Starts `python -m metricore` in a folder with a stranger's plugin, which is then on the path."""
    (tmp_path / "stranger.py").write_text(PLUGIN)
    (info := tmp_path / "stranger-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: stranger\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[metricore]\nstranger = stranger\n")
    write_tracks(tmp_path / "tracks.csv", bundles(9)[0])
    started = []

    def start(*argv, stderr=subprocess.PIPE):
        # A background job would hand down an ignored SIGINT, but a handler is reset to the default.
        previous = signal.signal(signal.SIGINT, signal.default_int_handler)
        command = [sys.executable, "-m", "metricore", *argv]
        options = {"cwd": tmp_path, "env": {**os.environ, "TERM": "xterm"}, "text": True}
        started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, **options))
        signal.signal(signal.SIGINT, previous)
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from metricore.cli import main; main(['--help']); main(['cluster', '--help']);"
        "sys.exit(str({'numba', 'pyarrow', 'matplotlib', 'dask', 'sklearn'} & set(sys.modules)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "--scheduler" in run.stdout
    assert run.stderr == "set()\n"


def test_no_arguments_show_the_help_and_version_the_version():
    assert "plugins" in succeed().out
    assert succeed("--version").out.startswith("metricore ")


def test_plugins_lists_a_strangers_metrics_and_warns_of_a_broken_one(start, tmp_path):
    with (tmp_path / "stranger-1.0.dist-info" / "entry_points.txt").open("a") as file:
        file.write("broken = absent_module\n")
    out, err = start("plugins").communicate()
    lines = {line.split()[0]: line for line in out.splitlines()}
    assert {"frechet", "discrete-frechet", "hausdorff", "euclidean"} <= set(lines)
    assert "stranger 1.0" in lines["starts"]
    assert "Between first vertices." in lines["starts"]
    assert err.startswith("metricore: warning: the metricore plugin 'broken'")
    assert err.count("\n") == 1


def test_a_strangers_metric_clusters_without_progress_in_a_pipe(start, tmp_path):
    assert start(*JOB, "starts").communicate()[1] == ""
    labels = column(tmp_path / "out" / "labels.csv", "cluster")
    assert labels == labels[:3] * 3
    assert len(set(labels)) == 3


def test_a_metric_over_other_items_fails_in_one_line(start):
    process = start(*JOB, "words")
    (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2
    assert "the metric 'words' failed on these items (AttributeError" in line


@posix_only
def test_a_terminal_shows_progress(start):
    ours, theirs = os.openpty()
    start(*JOB, "starts", stderr=theirs)
    os.close(theirs)
    shown = b""
    while b"Starting" not in shown and (more := os.read(ours, 4096)):
        shown += more
    os.close(ours)
    assert b"Starting" in shown


@posix_only
@pytest.mark.parametrize("metric", ["endless", "deaf"])
def test_ctrl_c_exits_130_and_leaves_nothing(start, tmp_path, metric):
    process = start(*JOB, metric)
    # The way of the notice about compiling, too.
    assert process.stderr.readline() == "metricore: working\n"
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=60) == ("", "metricore: interrupted\n")
    assert process.returncode == 130
    assert not [*tmp_path.glob("out"), *tmp_path.glob(".metricore*")]
