"""Between a plan with its tables and the engine. Nothing here writes."""
