"""Calibrates the Heston market model."""
