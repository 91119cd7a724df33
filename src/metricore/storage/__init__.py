"""One versioned file format for coresets, clusterings and streams; see docs/file-format.md."""

from metricore.storage.records import load, save

__all__ = ["load", "save"]
