"""The playground: a network that is built with controls, and what can be said about it."""
