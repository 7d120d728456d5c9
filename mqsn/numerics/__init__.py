"""How it is made fast and accurate. No lecture teaches this, and it knows nothing of customers."""
