"""Statistics of tests for a unit root."""
