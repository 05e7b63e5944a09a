"""What one car has done before: its trips, its places, and how they bear on the next trip."""
