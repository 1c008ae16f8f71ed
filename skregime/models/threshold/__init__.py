"""Models whose regime an observed variable sets. Each is a design for the regression engine."""
