"""What one agent runs."""
