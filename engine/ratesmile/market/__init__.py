"""Curves, schedules, swaps, and their weights on a model's grid."""
