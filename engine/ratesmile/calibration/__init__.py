"""Fits a model to market quotes."""
