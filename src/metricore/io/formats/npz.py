"""NumPy archives of `coords` and `offsets`. Pickled arrays are never loaded."""

from __future__ import annotations

from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metricore.arrays.ragged import Ragged
from metricore.errors import InputError
from metricore.io import files
from metricore.io.cells import headings
from metricore.io.description import Description
from metricore.io.options import ReadOptions
from metricore.io.tracks.pieces import Piece, finished


def npz_piece(path: Path, options: ReadOptions, label: str) -> Piece:
    options.refuse_columns("an .npz file", ("time", "coords"))
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        stored = archive.files
        if not {"coords", "offsets"} <= set(stored):
            raise InputError(f"the archive holds {headings.listed(stored)}; save the arrays 'coords' and 'offsets'")
        id_names = headings.resolve({"ids"}.intersection(stored) if options.id is None else options.id[:1], stored)
        weight_names = headings.resolve(
            [options.weight] if options.weight else {"weights"}.intersection(stored), stored
        )
        ids = _array(archive, id_names[0]).ravel().tolist() if id_names else None
        items = Ragged(
            _array(archive, "coords"),
            _array(archive, "offsets"),
            ids=ids and [name.decode(errors="replace") if isinstance(name, bytes) else name for name in ids],
            weights=_array(archive, weight_names[0]) if weight_names else None,
        )
    description = Description(format="npz", id=id_names, coords=("coords",), weight=next(iter(weight_names), None))
    return finished(items, description, bool(options.geographic), label)


def _array(archive: Any, name: str) -> NDArray[Any]:
    try:
        return np.asarray(archive[name])
    except (ValueError, MemoryError, TokenError, RuntimeError) as error:
        if "pickle" in str(error):
            raise InputError(
                f"the array {name!r} holds pickled objects, which are never loaded; save numbers or text"
            ) from None
        raise files.damaged(error) from None
