"""The solvers, and the way from their arguments to the native module and back."""
