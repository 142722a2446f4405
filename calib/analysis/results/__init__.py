"""What a fit says, as plain data: its model, optimum, warnings and next step. Nothing here draws."""
