"""The one file that holds every fitted number."""
