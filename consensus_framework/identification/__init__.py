"""From a log to a plant and its uncertainty."""
