"""The LIBOR market model with a square-root variance multiplier, after Wu and Zhang."""
