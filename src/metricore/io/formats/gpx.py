"""GPX tracks and routes, parsed by expat."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from pathlib import Path
from xml.parsers import expat

import numpy as np

from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.io import files
from metricore.io.cells import text
from metricore.io.cells.json_text import MAX_NESTING
from metricore.io.description import Description
from metricore.io.options import ReadOptions
from metricore.io.tracks.pieces import Piece, finished, numbered

_CURVES = (["gpx", "trk"], ["gpx", "rte"])


def gpx_piece(path: Path, options: ReadOptions, label: str) -> Piece:
    options.refuse_columns("GPX")
    content, guessed = text.decode_xml(files.read_bytes(path), options.encoding)
    curves = _Curves(content)
    filled = [index for index, length in enumerate(curves.lengths) if length]
    repeats = Counter(curves.names[index] for index in filled)
    ids = [
        name if name and repeats[name] == 1 else f"{name}#{index}" if name else str(index)
        for index, name in ((index, curves.names[index]) for index in filled)
    ]
    items = Ragged(
        np.array(curves.coords).reshape(-1, 2),
        np.cumsum([0, *filter(None, curves.lengths)]),
        ids=[label] if label and len(ids) == 1 else numbered(label, ids),
    )
    description = Description(
        format="GPX",
        id=("name",),
        coords=("lon", "lat"),
        skipped=curves.skipped,
        skipped_noun="points",
        notes=(text.GUESSED_ENCODING,) if guessed and not "".join(ids).isascii() else (),
    )
    return finished(items, description, geographic=options.geographic is not False)


class _Curves:
    """The name and the points of each track and route, with a track's segments joined."""

    def __init__(self, content: str) -> None:
        self._name_parts: list[list[str]] = []
        self.lengths: list[int] = []
        self.coords = array("d")
        self.skipped = 0
        self._open: list[str] = []
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda _: self._open.pop()
        parser.CharacterDataHandler = self._characters
        parser.EntityDeclHandler = self._refuse_entity
        document = content.lstrip()
        self._blank_lines = content.count("\n", 0, len(content) - len(document))
        try:
            parser.Parse(document.encode(), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self._complaint(f"is not well-formed XML ({cause}); correct it or export it again") from None
        self.names = [text.normalised("".join(parts)) for parts in self._name_parts]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self._open and name != "gpx":
            raise self._complaint(f"opens <{name}>, not <gpx>; convert the file to GPX or GeoJSON")
        self._open.append(name)
        if len(self._open) > MAX_NESTING:
            raise self._complaint(f"is nested beyond the limit of {MAX_NESTING} levels; export it again")
        if self._open in _CURVES:
            self._name_parts.append([])
            self.lengths.append(0)
        elif name in ("trkpt", "rtept") and self._open[:2] in _CURVES and "extensions" not in self._open:
            self._add_point(attributes.get("lon", "").strip(), attributes.get("lat", "").strip())

    def _add_point(self, lon: str, lat: str) -> None:
        try:
            point = float(lon or "nan"), float(lat or "nan")
        except ValueError:
            raise self._complaint(f"has lon={lon[:40]!r} and lat={lat[:40]!r}; give two numbers") from None
        if any(map(math.isnan, point)):
            self.skipped += 1
        else:
            self.coords.extend(point)
            self.lengths[-1] += 1

    def _characters(self, characters: str) -> None:
        if self._open[2:] == ["name"] and self._open[:2] in _CURVES:
            self._name_parts[-1].append(characters)

    def _refuse_entity(self, *_: object) -> None:
        raise self._complaint("declares an XML entity, which GPX does not use; remove the DOCTYPE")

    def _complaint(self, cause: str) -> InputError:
        return InputError(f"line {self._parser.CurrentLineNumber + self._blank_lines} {cause}")
