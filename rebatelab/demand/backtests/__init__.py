"""Fits of the earlier part of a history, judged on the later part."""
