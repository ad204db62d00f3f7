"""A first plan for a file of one's own."""
