"""Reading BOMs, plans, deliveries and calendars from the files that planners have."""
