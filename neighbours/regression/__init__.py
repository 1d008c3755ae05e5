"""Ordinary, filtered and field regressions, and folds that hold out compact blocks of sites."""
