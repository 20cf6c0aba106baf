"""What the tests and the stress run share: problems, an optimality checker and independent solvers."""
