"""A simulated adapter, with its car and its faults."""
