"""The master equation of a small model, solved outright."""
