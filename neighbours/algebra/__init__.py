"""Forms, eigensolvers, the Cholesky and the rules of permutation tests: arrays in, arrays out."""
