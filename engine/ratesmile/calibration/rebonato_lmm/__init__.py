"""Calibrates Rebonato and White's LMM-SABR."""
