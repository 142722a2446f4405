"""Results for people: text, tables, figures and pages."""
