"""Decay, energy and margins, as functions of arrays."""
