"""Errors, warnings, value forms and limits: what every other layer speaks."""
