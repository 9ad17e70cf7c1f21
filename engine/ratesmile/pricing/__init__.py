"""Prices a book under a model, by approximation or by simulation."""
