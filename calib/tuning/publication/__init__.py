"""What a finished study writes for a paper: a methods paragraph, and its tables as CSV and LaTeX."""
