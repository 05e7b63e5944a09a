"""Scoring estimates against GPS, and the report that shows the scores."""
