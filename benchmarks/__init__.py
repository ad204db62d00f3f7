"""Measurements of speed and of error rates. `python -m benchmarks --help` lists them."""
