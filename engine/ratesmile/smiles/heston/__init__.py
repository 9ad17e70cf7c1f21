"""The Heston model for one rate, with piecewise constant coefficients."""
