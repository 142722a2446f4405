"""Models that predict the cost and the effort of settings that have not been run."""
