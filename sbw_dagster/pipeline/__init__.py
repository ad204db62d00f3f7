"""The steps of an analysis. Each verifies its own preconditions from the store, and does nothing twice."""
