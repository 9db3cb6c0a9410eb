"""Discounts that were open to every buyer, told from personal ones."""
