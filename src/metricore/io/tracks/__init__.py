"""Vertices to tracks: grouped by id, ordered by time, and cut into batches."""
