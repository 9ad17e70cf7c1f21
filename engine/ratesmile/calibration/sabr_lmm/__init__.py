"""Calibrates the SABR/LMM."""
