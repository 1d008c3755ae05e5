"""Timings beside the peers, and studies of accuracy. See ``docs/performance.md``."""
