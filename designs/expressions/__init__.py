"""Expressions in factors, for conditions, forbidden combinations and dependent bounds."""
