"""The Monte Carlo machinery that all models and products share."""
