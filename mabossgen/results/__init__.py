"""Estimates, tables, files and plots."""
