"""One versioned file format for coresets, clusterings and streams; see docs/file-format.md."""
