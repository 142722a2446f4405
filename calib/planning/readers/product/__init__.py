"""The product that a BOM describes: its tree, its quantities, and the figures of its parts."""
