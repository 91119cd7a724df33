"""A file's format, told from its content, as names are often wrong."""

from __future__ import annotations

import re
from pathlib import Path

from metricore.errors import InputError
from metricore.io.cells import text
from metricore.io.files.opening import NoRows, open_binary, suffix
from metricore.io.options import spelled

FORMATS = "CSV, Parquet, GeoJSON, GPX, GeoPackage, Shapefile, KML, FlatGeobuf, .ts, .npy or .npz"
_BINARY = {
    rb"PAR1": "Parquet",
    rb"\x93NUMPY": "npy",
    rb"SQLite format 3\0.{52}GP": "GeoPackage",
    rb"\0\0\x27\x0a": "Shapefile",
    rb"fgb\x03": "FlatGeobuf",
    rb"PK\x03\x04.*\.npy": "npz",
}
_TO_FRAME = "load it with {} and pass the table, or save that as CSV or Parquet"
_TO_GPX = "convert it to GPX, as GPSBabel does"
_UNPACK = "unpack it first"
# How each format that is not read begins, its name, and the mend.
_FOREIGN = (
    (rb"\xd0\xcf\x11\xe0|PK\x03\x04.*(\[Content_Types|xl/|opendocument)", "a workbook", "save the sheet as CSV"),
    (rb"PK\x03\x04", "a zip archive inside another, or a workbook", _UNPACK),
    (rb"CDF[\x01\x02\x05]", "NetCDF", _TO_FRAME.format("xarray")),
    (rb"\x89HDF", "HDF5 or NetCDF-4", _TO_FRAME.format("xarray, h5py or pandas")),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", _TO_FRAME.format("pyarrow.feather")),
    (rb"SQLite format 3\0", "an SQLite database", _TO_FRAME.format("pandas.read_sql")),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _TO_FRAME.format("scipy.io.loadmat")),
    (rb"RD[XA]\d\n|X\n\0\0\0", "an R data file", "save it as CSV or Parquet"),
    (rb"\x80[\x02-\x05]", "a pickle", _TO_FRAME.format("pandas.read_pickle, if you trust it,")),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", _TO_GPX),
    (rb"\$G[PNL][A-Z]{3},", "an NMEA log", _TO_GPX),
    (rb"A\w{3}[^\n]*\nHFDTE", "an IGC flight log", _TO_GPX),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]", "a 7z, RAR or tar archive", _UNPACK),
    (rb"(?i)(\s*+%[^\n]*+)*+\s*+@relation\s", "ARFF", _TO_FRAME.format("scipy.io.arff")),
    (rb"%PDF-", "a PDF document", f"give {FORMATS}"),
)
_FOREIGN_XML = {
    "trainingcenterdatabase": ("TCX", _TO_GPX),
    "featurecollection": ("GML", _TO_FRAME.format("GeoPandas")),
    "osm": ("OpenStreetMap XML", _TO_FRAME.format("GeoPandas")),
    "html": ("a web page", "download the data itself"),
}


def file_format(path: Path, encoding: str | None) -> str:
    with open_binary(path) as file:
        start = file.read(4096)
    for mark, kind in _BINARY.items():
        if re.match(mark, start, re.DOTALL):
            return kind
    for mark, name, mend in _FOREIGN:
        if re.match(mark, start, re.DOTALL):
            raise _not_read(name, mend)
    opening = start.decode(text.marked_encoding(start) or encoding or "utf-8", errors="ignore")
    if not opening.strip() and len(start) < 4096:
        raise NoRows("the file is empty; export it again", blank=True)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", opening)) > 1 + len(opening) // 100:
        raise InputError(f"the file is binary, or text that needs {spelled('encoding')}; give {FORMATS}")
    return _text_format(opening, suffix(path))


def _text_format(opening: str, ending: str) -> str:
    if re.match(r"\s*<([?!]|[\w:]+\s|(gpx|kml|html)>)", opening) or ending in ("gpx", "kml"):
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"(?s)<!--.*?(-->|$)", "", opening))
        name = root[1].lower() if root else ending
        if name in _FOREIGN_XML:
            raise _not_read(*_FOREIGN_XML[name])
        return "KML" if name == "kml" else "GPX"
    if re.match(r'[\s\x1e]*\{\s*["}]|\s*\[\s*\{\s*"', opening) or re.fullmatch("(geo|nd)?json(l|s|seq)?", ending):
        return "JSON"
    if re.search(r"(?im)^@(problemname\s|data\s*$)", opening) or (ending == "ts" and opening.startswith("#")):
        return "ts"
    if ending in ("parquet", "geoparquet", "pq", "npz", "npy", "gpkg", "shp", "fgb"):
        raise InputError(f"the file's content is not what its name says; give {FORMATS}")
    return "CSV"


def _not_read(name: str, mend: str) -> InputError:
    return InputError(f"the file is {name}, which is not read; {mend}")
