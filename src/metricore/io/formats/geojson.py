"""GeoJSON as a table of its features' properties and geometries."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from metricore.errors import InputError
from metricore.io import files
from metricore.io.cells import degrees, headings, text
from metricore.io.cells.json_text import parse_json
from metricore.io.options import spelled
from metricore.io.tables.table import Table, whole_table


def geojson_table(path: Path, encoding: str | None) -> Table:
    with files.open_binary(path) as file:
        content, guessed = text.decode(file.read(), encoding)
    try:
        documents = parse_json(content)
    except ValueError as error:
        mend = f"name its encoding with {spelled('encoding')}" if guessed else "correct it or export it again"
        raise InputError(f"the file is not valid JSON ({error}); {mend}") from None
    return feature_table(documents, guessed)


def feature_table(documents: Sequence[Any], guessed_encoding: bool = False) -> Table:
    """Of feature collections, features and bare geometries."""
    features = [feature for document in documents for feature in _features(document)]
    if not features:
        raise InputError("there are no features; export it again")
    properties = [found if isinstance(found := feature.get("properties"), dict) else {} for feature in features]
    keys = list(dict.fromkeys(key for found in properties for key in found))
    geometry, feature_id, *header = headings.distinct(["geometry", "feature id", *keys])
    columns = {name: _texts([found.get(key) for found in properties]) for name, key in zip(header, keys, strict=True)}
    if any("id" in feature for feature in features):
        columns[feature_id] = _texts([feature.get("id") for feature in features])
    columns[geometry] = np.fromiter((feature.get("geometry") for feature in features), dtype=object)
    # RFC 7946 allows only longitude and latitude, but older files name other systems.
    crs = documents[0].get("crs") if isinstance(documents[0], dict) else None
    geographic = crs is None or degrees.is_geographic_crs(str(crs))
    return whole_table("GeoJSON", columns, "feature", guessed_encoding, geometry=geometry, geographic=geographic)


def _features(document: Any) -> list[dict[str, Any]]:
    members = document.get("features") if isinstance(document, dict) else document
    if not isinstance(members, list | tuple):
        return [_feature(document, "the JSON")]
    return [_feature(member, f"member {index} of the JSON") for index, member in enumerate(members)]


def _feature(member: Any, name: str) -> dict[str, Any]:
    if isinstance(member, dict) and ("geometry" in member or member.get("type") == "Feature"):
        return member
    if isinstance(member, dict) and "type" in member and {"coordinates", "geometries"} & member.keys():
        return {"geometry": member}
    raise InputError(f"{name} is not GeoJSON; give a FeatureCollection, features or geometries")


def _texts(values: Sequence[Any]) -> pa.Array:
    # JSON can spell half of a surrogate pair, which UTF-8 cannot.
    return pa.array([None if value is None else str(value).encode(errors="replace") for value in values], pa.string())
