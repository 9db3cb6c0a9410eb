"""The Poisson models. `terms.py` states the pooled one; the rest fits it."""
