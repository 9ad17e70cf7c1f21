"""Greeks, scenarios and the explanation of PnL."""
