"""Smoothers on a graph, and singular vectors that are smooth."""
