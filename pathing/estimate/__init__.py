"""What is told of the belief: the best place, its rivals, the route, the confidence and the radius."""
