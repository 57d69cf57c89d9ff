"""The smallest sets of held nodes that bring a model to a goal."""
