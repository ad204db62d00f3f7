"""Verifies a trial's record."""
