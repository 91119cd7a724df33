"""Running the command line in this process, and reading what it wrote."""

import contextlib
import csv
import io
import json
from types import SimpleNamespace

import numpy as np

import metricore as mc
from metricore.cli import main


def run(*argv):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(word) for word in argv])
    # Whether kernels compile depends on the cache.
    errors = [line for line in err.getvalue().splitlines() if "Compiling" not in line]
    return SimpleNamespace(code=code, out=out.getvalue(), errors=errors)


def succeed(*argv):
    result = run(*argv)
    assert result.code == 0, result.errors
    return result


def refusal(*argv):
    result = run(*argv)
    assert (result.code, result.out, len(result.errors)) == (2, "", 1), result
    return result.errors[0]


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(path, name, kind=str):
    return [kind(row[name]) for row in rows(path)]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def centers(folder):
    table = np.loadtxt(folder / "centers.csv", delimiter=",", skiprows=1, ndmin=2)
    return mc.Ragged.from_items([table[table[:, 0] == label, 2:] for label in np.unique(table[:, 0])])


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
