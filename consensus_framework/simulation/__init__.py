"""Running a design."""
