"""The self-contained HTML page that lays out what a study found. It computes nothing."""
