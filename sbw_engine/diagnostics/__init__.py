"""Second opinions on an analysis, and what calls for care in it."""
