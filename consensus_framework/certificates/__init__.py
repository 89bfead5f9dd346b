"""The check that decides whether a gain meets its rate."""
