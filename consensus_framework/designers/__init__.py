"""Stages that find the optimal Q-function, and with it the feedback gain K."""
