"""Saved files, ours or MaBoSS's, back to arrays."""
