"""Stages that choose the coupling gain c for a given K."""
