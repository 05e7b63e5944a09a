"""The belief about one trip: the frontier, how it is predicted and updated, and its history."""
