"""What each kind of measure offers where its data are too few or too tied for a normal approximation."""
