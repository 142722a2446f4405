"""From observations to a surface, its optimum, and what to beware of."""
