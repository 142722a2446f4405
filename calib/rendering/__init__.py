"""The document model that every report is written in, its HTML and LaTeX forms, and the style of the plots."""
