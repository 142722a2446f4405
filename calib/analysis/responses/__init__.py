"""Several responses at once: their goals, and the settings that suit them best."""
