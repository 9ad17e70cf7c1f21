"""Instruments: their terms, and their payoffs on simulated rows."""
