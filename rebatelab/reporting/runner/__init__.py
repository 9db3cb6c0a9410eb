"""Notebooks and their parameters -> HTML pages."""
