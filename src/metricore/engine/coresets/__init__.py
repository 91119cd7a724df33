"""Sampling by sensitivity, and merging what was sampled."""
