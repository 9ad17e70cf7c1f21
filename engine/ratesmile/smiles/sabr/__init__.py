"""Single-rate SABR: its exact prices and Hagan's formulas."""
