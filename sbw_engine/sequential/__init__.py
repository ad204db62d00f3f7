"""Testing one hypothesis over several looks."""
