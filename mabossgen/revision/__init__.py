"""Searching for the few changes of rules that make a model agree with known experiments."""
