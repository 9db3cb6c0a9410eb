"""Cells to text, numbers and dates."""
