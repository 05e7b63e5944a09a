"""How a car moves: the frontier of paths, its start, its transitions and priors, and the belief between trips."""
