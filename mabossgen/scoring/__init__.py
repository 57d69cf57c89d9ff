"""Scoring a model against known experiments, and saying why it fails one."""
