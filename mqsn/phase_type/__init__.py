"""Durations made of exponential phases, and the queues that they lead to."""
