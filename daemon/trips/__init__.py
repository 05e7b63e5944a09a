"""From samples to trips: their starts, their messages and their endings."""
