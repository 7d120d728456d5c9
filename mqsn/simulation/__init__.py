"""Following customers through a model, without its state space."""
