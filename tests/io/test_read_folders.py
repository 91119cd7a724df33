"""Folders, archives and wildcards, and the formats that are not tables of text."""

import gzip
import json
import ntpath
import os
import sys
import zipfile
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

from metricore import InputError
from metricore.io import read
from metricore.io.files import listing

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame({"vehicle_id": ["A", "A", "B/2"], "t": [2, 1, 1], "x": [1.0, 2, 3], "y": [4.0, 5, 6]})
TRACKS = [("A", [[2, 5], [1, 4]]), ("B/2", [[3, 6]])]
LINES = {"a": [[8, 47], [9, 48]], "b": [[10, 47], [11, 46.5]]}


def lines(crs=4326):
    return geopandas.GeoDataFrame(
        {"Name": list(LINES)}, geometry=list(map(shapely.LineString, LINES.values())), crs=crs
    )


def zipped(folder, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in folder.rglob("*"):
            archive.write(file, file.relative_to(folder))
    return path


def test_folder_names_are_columns(route, tmp_path, contents):
    FRAME.to_parquet(tmp_path / "fleet", partition_cols=["vehicle_id"])
    assert contents(route(tmp_path / "fleet")) == TRACKS
    assert contents(route(tmp_path / "fleet" / "vehicle_id=A", id="vehicle_id")) == TRACKS[:1]
    assert contents(route(zipped(tmp_path / "fleet", tmp_path / "fleet.zip"))) == TRACKS


def test_folders_give_the_day_and_yield_to_the_tables_own_columns(route, write, tmp_path, contents):
    write("particle,frame,x,y\na,2,4,0\na,1,3,0\n", "job_id=7/date=2031-01-10/x=9/0.csv")
    write("particle,frame,x,y\na,2,2,0\na,1,1,0\n", "job_id=7/date=2031-01-09/x=9/0.csv")
    assert contents(route(tmp_path)) == [("a", [[1, 0], [2, 0], [3, 0], [4, 0]])]


def test_trips_numbered_within_each_folder_are_not_merged(write, tmp_path):
    for name in "AB":
        write("trip_id,x,y\n1,0,0\n", f"vehicle_id={name}/0.csv")
    with pytest.raises(InputError, match="--id vehicle_id,trip_id"):
        read(tmp_path)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_parts_without_rows_are_clean(route, suffix, tmp_path, contents):
    for number, part in enumerate([FRAME[:0], FRAME[:1], FRAME[:0], FRAME[1:], FRAME[:0]]):
        getattr(part, f"to_{suffix}")(tmp_path / f"part.{number}.{suffix}", index=False)
    assert contents(route(tmp_path)) == TRACKS


def test_files_that_are_passed_over_are_named(route, write, tmp_path, contents):
    for name in ("0.csv", "ride.tcx", "README.md", "map.png", "_SUCCESS"):
        write("", name)
    write(FRAME.to_csv(index=False), "1.csv")
    with pytest.warns(UserWarning, match="passed over") as caught:
        assert contents(route(tmp_path)) == TRACKS
    assert [str(warning.message).replace(f"{tmp_path}{os.sep}", "") for warning in caught] == [
        "passed over the file ride.tcx; name any that hold data, or convert them",
        "passed over the file 0.csv, as empty",
    ]


def test_an_archive_is_a_folder(route, write, tmp_path):
    write("x,y\n1,1\n", "in/walks/10.csv")
    write(gzip.compress(b"x,y\n2,2\n"), "in/walks/9.csv.gz")
    write("x,y\n3,3\n", "in/__MACOSX/9.csv")
    archive = zipped(tmp_path / "in", tmp_path / "all.zip")
    assert list(route(archive).ids) == list(route(archive / "walks").ids) == ["9.csv.gz", "10.csv"]
    assert route(archive / "walks" / "10.csv").coords.tolist() == [[1, 1]]
    with pytest.raises(InputError, match="no such file"):
        route(archive / "absent.csv")


def test_wildcards_are_expanded_unless_a_file_has_that_name(route, write, tmp_path):
    for name in ("a10.csv", "a2.csv", "b.csv", "[b].csv"):
        write(f"id,x,y\n{name},1,1\n", name)
    assert list(route(tmp_path / "a*.csv").ids) == ["a2.csv", "a10.csv"]
    assert list(route(tmp_path / "[b].csv").ids) == ["[b].csv"]


def test_files_on_two_drives_keep_their_whole_paths(monkeypatch):
    monkeypatch.setattr(listing, "os", SimpleNamespace(path=ntpath, fsencode=os.fsencode))
    labels = listing.file_labels([Path(r"C:\walks\a.csv"), Path(r"D:\walks\a.csv")])
    assert list(labels.values()) == ["C:/walks/a.csv", "D:/walks/a.csv"]


@pytest.mark.parametrize(
    ("name", "crs"),
    [
        ("a.gpkg", 4674),
        ("a.gpkg", 3857),
        ("a.shp", 4326),
        ("a.shp", 27700),
        ("a.fgb", 6318),
        ("a.kml", 4326),
        ("a.geojsonl", 4326),
    ],
)
def test_layers_of_geometries(route, name, crs, tmp_path, contents):
    (folder := tmp_path / "in").mkdir()
    lines(crs).to_file(folder / name, driver="KML" if name == "a.kml" else None)
    for source in (folder / name, folder, zipped(folder, tmp_path / "a.zip")):
        items = route(source)
        assert (dict(contents(items)), items.geographic) == (LINES, crs not in (3857, 27700))


def test_one_of_several_layers_is_chosen_by_its_path(route, tmp_path):
    lines().to_file(tmp_path / "a.gpkg", layer="roads")
    lines()[1:].to_file(tmp_path / "a.gpkg", layer="rivers")
    with pytest.raises(InputError, match=r"'roads', 'rivers'; choose one, as in .*a\.gpkg.roads"):
        route(tmp_path / "a.gpkg")
    assert list(route(tmp_path / "a.gpkg" / "rivers").ids) == ["b"]


def test_kml_folders_are_joined_and_pins_left_out(write, tmp_path, contents):
    def folder(name, kind, coordinates):
        shape = f"<{kind}><coordinates>{coordinates}</coordinates></{kind}>"
        return f"<Folder><name>all</name><Placemark><name>{name}</name>{shape}</Placemark></Folder>"

    folders = folder("a", "LineString", "8,47,5 9,48,5") + folder("start", "Point", "8,47,5")
    folders += folder("b", "LineString", "10,47 11,46.5")
    write(f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>', "in/doc.kml")
    with pytest.warns(UserWarning, match="points.*left out"):
        assert dict(contents(read(zipped(tmp_path / "in", tmp_path / "a.kmz")))) == LINES


def test_kml_in_the_encoding_that_it_declares(write):
    place = "<Placemark><name>Łódź</name><Point><coordinates>19,51</coordinates></Point></Placemark>"
    text = f'<?xml version="1.0" encoding="windows-1250"?><kml><Document>{place}</Document></kml>'
    assert list(read(write(text.encode("cp1250"), "a.kml")).ids) == ["Łódź"]


def test_layers_name_the_extra_that_they_need(tmp_path, monkeypatch):
    lines().to_file(tmp_path / "a.fgb")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"FlatGeobuf needs pyogrio.*\[geo\]"):
        read(tmp_path)


NESTED = [{"vehicle_id": name, "t": t, "at": {"x": x, "y": y}} for name, t, x, y in FRAME.to_numpy().tolist()]


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=orient) for orient in ("records", "columns", "index", "split", "table")),
        FRAME.to_json(orient="records", lines=True),
        json.dumps(FRAME.to_dict("list")),
        json.dumps({"count": 3, "rows": NESTED}),
    ],
)
def test_tables_in_json(route, text, write, contents):
    assert contents(route(write(text, "a.json"))) == TRACKS


@pytest.mark.parametrize(
    "text",
    [
        "# a note\n@problemName A\n@classLabel true u v\n@data\n1,2,?:3,4,?:u\n5:6:v\n",
        "@problemName A\r\n@classLabel false\r\n@data\r\n1,2:3,4\r\n5:6\r\n",
        "@timeStamps true\n@targetLabel true\n@data\n(10:00,1),(11:00,2):(0,3),(1,4):.5\n(0,5):(0,6):1\n",
    ],
)
def test_series_of_sktime(route, text, write, contents):
    assert contents(route(write(text, "a.ts"))) == [("0", [[1, 3], [2, 4]]), ("1", [[5, 6]])]


def test_an_array_in_a_file_and_one_with_its_channels_first(route, tmp_path):
    array = np.arange(120.0).reshape(3, 20, 2)
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(list(route(tmp_path / "a.npy")), array)
    np.save(tmp_path / "a.npy", array.swapaxes(1, 2))
    with pytest.warns(UserWarning, match="2 vertices in 20 dimensions; aeon and sktime.*transpose"):
        route(tmp_path / "a.npy")
    np.save(tmp_path / "a.npy", np.array([None]))
    with pytest.raises(InputError, match="never loaded"):
        route(tmp_path / "a.npy")
