"""The real data sets that are not part of the project. Tests that need them skip where they are absent."""

import os
from pathlib import Path

import numpy as np
import pytest

import metricore as mc

ROOT = Path(__file__).parent.parent
SHARED = Path(os.environ.get("METRICORE_SHARED", ROOT.parent / "shared"))


def shared_path(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"{relative} is absent; set METRICORE_SHARED to the folder that holds it")
    return path


def shared_set(name):
    with np.load(shared_path(f"data/{name}.npz")) as arrays:
        return mc.Ragged(arrays["coords"], arrays["offsets"])
