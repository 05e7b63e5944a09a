"""What is observed. Each sensor gives a likelihood over the frontier, and knows no other."""
