"""The files that a statistician hands in: a Word report, its figures and its tables."""
