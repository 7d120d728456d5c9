"""Markov chains, their distributions, sample paths and event streams."""
