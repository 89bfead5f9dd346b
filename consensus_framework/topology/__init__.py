"""Who listens to whom, and the Laplacian modes that follow."""
