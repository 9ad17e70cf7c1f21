"""Calibrates the rough SABR forward market model."""
