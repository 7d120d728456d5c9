"""What all models share: their arguments, their measures, and the fall-back to the chain."""
