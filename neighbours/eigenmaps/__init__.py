"""Moran eigenmaps, and their use as spatial covariates and as scales."""
