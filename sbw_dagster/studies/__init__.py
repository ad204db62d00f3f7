"""Simulation studies: their file, their stored trials and their report."""
