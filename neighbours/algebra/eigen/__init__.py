"""Symmetric eigenproblems: dense ones in full, and the ends of a sparse spectrum."""
