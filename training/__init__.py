"""Training of the learned suppressor."""
