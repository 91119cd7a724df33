"""Which column holds what, and so how a table's rows become vertices."""
