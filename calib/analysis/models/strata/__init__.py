"""Error strata: the linear mixed model for problem instances and whole plots."""
