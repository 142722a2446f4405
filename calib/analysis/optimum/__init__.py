"""The best point of a fitted model, its intervals, and the runs to make next."""
