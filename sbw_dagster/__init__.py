"""Dagster assets that analyse randomised trials with stable balancing weights."""
