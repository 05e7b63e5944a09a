"""What outlives a power cut: the position, the trips and the outbox."""
