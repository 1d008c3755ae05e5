"""Permutation tests: their random draws, their p-values, and the test of real factors."""
