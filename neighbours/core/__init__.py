"""The parts that every method shares: graphs, labels, quadratic forms, eigensolvers, errors."""
