"""The sentences of a plan. `Plan` holds the figures, and asks here for the words."""
