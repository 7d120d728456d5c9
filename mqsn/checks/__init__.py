"""Theorems as checks that run on any chain, and say where they fail."""
