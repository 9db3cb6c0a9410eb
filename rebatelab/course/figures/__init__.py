"""Figures that only the lessons draw."""
