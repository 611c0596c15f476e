"""Solving with a Jacobian: factorisations that count its negative eigenvalues, and multigrid."""
