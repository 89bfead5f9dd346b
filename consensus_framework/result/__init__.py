"""Designs, and their saved format."""
