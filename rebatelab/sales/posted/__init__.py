"""Discounts that were open to every buyer, told from personal ones."""

from rebatelab._compat import keep_old_names

keep_old_names(__name__)
