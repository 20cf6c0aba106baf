"""The functions of `kcs_rs.theory`."""
