"""What a planner gets: a schedule, its costs, and a page."""
