"""Readers for the GPS receiver and for Wi-Fi."""
