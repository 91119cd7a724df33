"""Readers for the files and tables that users have. Only `read` is public."""

from metricore.io.reading import read

__all__ = ["read"]
