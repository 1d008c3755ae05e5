"""Quadratic forms Zᵀ M Z of a table, and the other passes over its rows."""
