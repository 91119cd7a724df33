"""Bicriteria solvers: the rough centers that guide the sampling."""
