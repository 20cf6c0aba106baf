"""The textbook algorithms in plain NumPy, for small problems in general position. They share no code with kcs_rs."""
