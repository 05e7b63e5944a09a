"""A generated town and a simulated driver, for a first run and for tests."""
