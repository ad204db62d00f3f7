"""The sections of a trial's closed and open reports."""
