"""A schedule as text, tables, plots and a page."""
