"""What the finished runs show: their costs, their failures, and paired comparisons of settings."""
