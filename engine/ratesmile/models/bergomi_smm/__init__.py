"""Oya's co-terminal swap market model with Bergomi variance."""
