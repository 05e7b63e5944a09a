"""The measurement models. Each sensor gives a likelihood over the frontier, independently of the others."""
