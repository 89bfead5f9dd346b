"""From bytes to text, cells, named columns and matrices."""
