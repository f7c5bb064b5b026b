"""Solvers for which each worker holds only its own block rows of B."""
