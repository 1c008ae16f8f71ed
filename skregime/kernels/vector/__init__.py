"""Threshold and smooth-transition systems of several series."""
