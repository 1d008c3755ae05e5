"""Sparse precision matrices: Cholesky factors, Vecchia's approximation and Laplace's step."""
