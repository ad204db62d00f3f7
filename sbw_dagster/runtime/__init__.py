"""Where and how a run executes: Dagster's instance, its executors, and a failure's way back to the launcher."""
