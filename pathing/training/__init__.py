"""Fitting the weights to drives that were logged with GPS."""
