"""What can be tuned: the HGA, a Python function, or a command."""
