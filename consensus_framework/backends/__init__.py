"""Solvers for the semidefinite programs that stages pose in PICOS."""
