"""Which column has which role."""

from rebatelab._compat import keep_old_names

keep_old_names(__name__)
