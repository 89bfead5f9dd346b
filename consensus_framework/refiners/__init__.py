"""Stages that optimise the gain itself."""
