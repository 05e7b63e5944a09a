"""How a car moves: the start, the transitions between cells, the route prior, and the fitted weights."""
