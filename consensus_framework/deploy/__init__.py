"""A design in the forms that other programs take."""
