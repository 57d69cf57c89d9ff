"""What Python users hold: a model that can be changed and run."""
