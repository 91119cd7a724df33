import csv
import json

import numpy as np
import pytest

from metricore import Ragged
from metricore.io import read
from metricore.io.writing import write_centers_csv, write_centers_geojson, write_csv


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_formulas_get_an_apostrophe_and_other_text_is_unchanged(tmp_path):
    ordinary = ["007", "-5", "+1.5e3", "a-b", 'say "hi"', "a,b", "a;=b", "two\nlines", "<b>é</b>", "'tis", ""]
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1", "'=1", '=HYPERLINK("a","b")']
    write_csv(tmp_path / "a.csv", {"=id": ordinary + formulas})
    expected = ["'=id", *ordinary, *("'" + text for text in formulas)]
    assert rows_of(tmp_path / "a.csv") == [[text] for text in expected]
    assert '"a;=b"' in (tmp_path / "a.csv").read_text(encoding="utf-8")


def test_appending_writes_one_header_and_every_digit(tmp_path):
    distances = np.random.default_rng(0).normal(size=6) * 10.0 ** np.arange(-30, 30, 10)
    for part in (slice(0), slice(0, 4), slice(4, 6)):
        write_csv(tmp_path / "a.csv", {"cluster": np.arange(6)[part], "distance": distances[part]}, append=True)
    header, *rows = rows_of(tmp_path / "a.csv")
    assert header == ["cluster", "distance"]
    assert [(int(number), float(distance)) for number, distance in rows] == list(enumerate(distances))


@pytest.mark.parametrize("names", [["lon", "lat"], ["value"], ["x", "y", "z"], ["wind", "t"], list("abcde")])
def test_centers_read_back(names, tmp_path):
    centers = Ragged(np.random.default_rng(0).normal(size=(13, len(names))), [0, 12, 13])
    write_centers_csv(tmp_path / "centers.csv", centers, names)
    items = read(tmp_path / "centers.csv")
    assert items.coords.tolist() == centers.coords.tolist()
    assert (list(items.ids), items.lengths.tolist()) == (["0", "1"], [12, 1])
    assert items.geographic == (names[0] == "lon")


@pytest.mark.parametrize(
    ("center", "point_sets", "kind", "coordinates"),
    [
        ([[0, 1], [267, 2]], False, "LineString", [[0, 1], [-93, 2]]),
        ([[0, 1]], False, "Point", [0, 1]),
        ([[170, 0], [-170, 2]], True, "MultiPoint", [[170, 0], [-170, 2]]),
        ([[170, 0], [-150, 4]], False, "MultiLineString", [[[170, 0], [180, 1]], [[-180, 1], [-150, 4]]]),
        ([[-180, 0], [180, 4]], False, "MultiLineString", [[[-180, 0], [-180, 0]], [[180, 0], [180, 4]]]),
    ],
)
def test_centers_as_geojson(center, point_sets, kind, coordinates, tmp_path):
    path = tmp_path / "centers.geojson"
    write_centers_geojson(path, Ragged.from_items([center]), point_sets=point_sets, properties={"size": [3]})
    (feature,) = json.loads(path.read_text())["features"]
    assert feature["geometry"] == {"type": kind, "coordinates": coordinates}
    assert feature["properties"] == {"cluster": 0, "size": 3}
    assert list(read(path, join_parts=True).ids) == ["0"]
