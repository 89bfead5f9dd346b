"""Problem files and flags, turned into library calls."""
