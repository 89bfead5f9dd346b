"""The consensus command: arguments, printing and exit codes."""
