"""Running summaries of a path, and what they pay."""
