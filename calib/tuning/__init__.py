"""Which runs to make, and what they show: the designed protocol, the budgeted search, and confirmation."""
