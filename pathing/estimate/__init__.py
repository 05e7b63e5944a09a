"""The tracker, and what it reads off the belief: the best place, its rivals, the route and their errors."""
