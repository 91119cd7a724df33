"""Readers for the files and tables that users have. Only `read` is public."""

from metricore.io.read_whole import read

__all__ = ["read"]
