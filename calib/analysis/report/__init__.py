"""A fit as text, tables, plots and a page."""
