"""Variograms, their models, and kriging."""
