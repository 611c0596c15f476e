"""Newton, deflation, linear solvers and eigenvalues, for any problem that meets the protocol."""
