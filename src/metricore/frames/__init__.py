"""Results as data frames, and as the tables that notebooks show."""
