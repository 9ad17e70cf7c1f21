"""The rough Bergomi model of one rate."""
