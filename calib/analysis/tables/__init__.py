"""Reading a table of results: its layout, and the role of each column."""
