"""Tests and measures of spatial autocorrelation, global and local."""
