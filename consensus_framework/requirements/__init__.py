"""What must hold of a design."""
