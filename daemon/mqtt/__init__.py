"""Getting messages to a broker."""
