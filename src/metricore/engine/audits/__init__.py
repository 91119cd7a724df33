"""The search for the centers that a coreset gets most wrong."""
