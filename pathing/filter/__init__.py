"""The Bayes filter of one trip: its steps, its route priors, the search for a lost car, and its history."""
