"""Errors, clocks and messages, which every other folder may use."""
