"""Stable balancing weights for randomised trials."""
