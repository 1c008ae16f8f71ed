"""The engine's error model for several targets, whose errors have a covariance matrix.

The searches, the driver of a robust fit and the prior are those of a single target.
"""
