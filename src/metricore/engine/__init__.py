"""Sensitivity sampling and k-median, written against `metricore.protocols` alone."""
