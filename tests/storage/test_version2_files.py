"""Files of format version 2 must load for good. Never rewrite these fixtures; add new ones beside them."""

import json
from pathlib import Path

import numpy as np

import metricore as mc

FOLDER = Path(__file__).parent / "version2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def series(row):
    """The input of all three files was rows 0 to 29, under the integer ids 100 + row and with weights 1 + row % 2."""
    return [row % 3 * 10 + vertex * (row % 2) + 500 * (row == 7) for vertex in range(2 + row % 3)]


def test_a_version_2_coreset():
    core, expected = mc.load(FOLDER / "coreset.mcz"), EXPECTED["coreset"]
    assert (core.indices.tolist(), core.weights.tolist()) == (expected["indices"], expected["weights"])
    assert (core.outliers, core.input_weight, core.audit.error) == (0.05, 45, expected["audit_error"])
    assert (core.metric, core.space) == (mc.get_metric("msm(c=0.5)"), core.metric.center_space(None))
    assert [item[:, 0].tolist() for item in core.items] == [series(row) for row in core.indices]


def test_a_version_2_clustering():
    fit, expected = mc.load(FOLDER / "clustering.mcz"), EXPECTED["clustering"]
    assert fit.predict([series(row) for row in range(30)]).tolist() == fit.labels.tolist() == expected["labels"]
    assert (np.flatnonzero(fit.labels == -1).tolist(), fit.cost) == ([7], expected["cost"])
    assert [center[:, 0].tolist() for center in fit.centers] == [series(row) for row in fit.representatives]
    assert fit.to_frame()["id"].tolist() == list(range(100, 130))
    assert fit.coreset.space.contains(range(99))


def test_a_version_2_stream():
    stream = mc.load(FOLDER / "stream.mcz")
    reducer, held = stream._state.reducer, stream._state.union()
    assert (reducer.k, reducer.outliers, reducer.eps, reducer.audit) == (3, 2, 0.25, True)
    assert reducer.metric == mc.get_metric("frechet(either_way=True)")
    assert (stream.input_size, held.total_weight) == (30, 45)
    assert [item[:, 0].tolist() for item in held.items] == [series(row) for row in range(30)]
