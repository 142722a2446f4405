"""A study's result as text, tables, plots and a page."""
