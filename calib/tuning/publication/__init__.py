"""What a finished study writes for a paper: a methods paragraph, and its main tables."""
