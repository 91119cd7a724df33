"""For authors of compiled plugins over curves and point sets. Importing it loads numba."""
