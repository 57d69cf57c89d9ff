"""Immutable data: expressions, networks and settings."""
