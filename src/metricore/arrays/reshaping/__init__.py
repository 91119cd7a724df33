"""Changing every item of a collection at once, given as its `coords` and `offsets`."""
