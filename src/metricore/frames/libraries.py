"""pandas and GeoPandas, which only these results need."""

from __future__ import annotations

import importlib
from typing import Any


def library(name: str, method: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"{method} needs {name}; run pip install {name}") from error
