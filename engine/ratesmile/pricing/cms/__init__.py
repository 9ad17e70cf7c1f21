"""Options on constant-maturity swap rates and their spreads."""
