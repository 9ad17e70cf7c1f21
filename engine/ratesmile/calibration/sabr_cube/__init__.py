"""Calibrates the SABR cube."""
