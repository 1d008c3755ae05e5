"""Factorisations of a table into maps and amplitudes."""
