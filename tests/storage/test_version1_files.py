"""Files of format version 1 must load for good. Never rewrite these fixtures; add new ones beside them."""

import json
from pathlib import Path

import numpy as np

import metricore as mc
from scaling_cases import assert_same_items

FOLDER = Path(__file__).parent / "version1"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def curve(row):
    """The input of all three files was rows 0 to 29."""
    return [[row % 7 * 10 + vertex, row * vertex % 5] for vertex in range(1 + row % 4)]


def assert_stored_items(found, expected):
    assert (found.indices.tolist(), found.weights.tolist()) == (expected["indices"], expected["weights"])
    assert list(found.ids) == [f"é{row}" for row in expected["indices"]]
    assert found.input_size == 30
    assert_same_items(found.items, [curve(row) for row in expected["indices"]])


def assert_stored_coreset(core, expected):
    assert_stored_items(core, expected)
    assert (core.metric.name, core.space.complexity, core.method) == ("discrete-frechet", 2, "stratified")
    assert (core.alpha, core.beta) == (expected["alpha"], expected["beta"])
    assert core.sensitivities.tolist() == expected["sensitivities"]
    assert core.total_sensitivity == expected["total_sensitivity"]
    assert core.bicriteria.labels.tolist() == expected["rough_labels"]
    assert core.bicriteria.cost == expected["rough_cost"]


def test_a_version_1_coreset():
    core, expected = mc.load(FOLDER / "coreset.mcz"), EXPECTED["coreset"]
    assert_stored_coreset(core, expected)
    assert (core.k, core.items.geographic, core.audit.error) == (2, True, expected["audit_error"])
    assert_same_items(core.audit.centers, expected["audit_centers"])
    np.testing.assert_array_equal(core.items.weights, core.indices % 3 + 1)


def test_a_version_1_clustering():
    fit, expected = mc.load(FOLDER / "clustering.mcz"), EXPECTED["clustering"]
    assert_stored_coreset(fit.coreset, expected)
    assert_same_items(fit.centers, expected["centers"])
    assert (fit.distances.tolist(), fit.cost) == (expected["distances"], expected["cost"])
    assert list(fit.ids) == [f"é{row}" for row in range(30)]
    assert fit.predict([curve(row) for row in range(30)]).tolist() == fit.labels.tolist() == expected["labels"]


def test_a_version_1_stream():
    stream, expected = mc.load(FOLDER / "stream.mcz"), EXPECTED["stream"]
    assert_stored_items(stream._state.union(), expected)
    assert stream._state.reducer.entropy == expected["entropy"]
    stream.add([curve(30)], weights=[1e9])
    core = stream.coreset()
    assert len(core) <= 3
    assert (core.k, core.input_size, core.indices[-1]) == (2, 31, 30)
