"""Quoted-smile models: they give each rate a smile directly, with no grid and no simulation."""
