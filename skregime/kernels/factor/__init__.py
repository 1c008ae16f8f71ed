"""Kernels of the dynamic factor model."""
