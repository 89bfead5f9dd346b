"""What one agent does: a model, or a log of an experiment."""
