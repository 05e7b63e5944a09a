"""The web page with the live map and the logbook."""
