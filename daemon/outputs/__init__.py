"""The optional outputs besides MQTT and the page."""
