"""The points of each kind of design."""
