"""Models of the whole market: each maps a swap rate to a smile, and most evolve paths."""
