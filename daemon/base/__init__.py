"""Errors, clocks, messages and secrets, which every other folder may use."""
