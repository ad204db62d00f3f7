"""From a baseline table to weights. Nothing here sees an outcome."""
