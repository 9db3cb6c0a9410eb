"""How ordinary sales move with time, in the history and after it."""
