"""Data generators: the populations from which simulated trials are drawn."""
