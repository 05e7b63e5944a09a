"""How the daemon names itself to web servers."""

from importlib.metadata import version

USER_AGENT = f"elastic-pathing/{version('elastic-pathing')}"
