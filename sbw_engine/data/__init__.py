"""From a baseline table to an encoded population. Nothing here sees an outcome."""
