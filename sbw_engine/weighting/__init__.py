"""The balancing methods and their solver. Nothing here sees an outcome."""
