"""The SABR/LMM, with rates independent of volatilities."""
