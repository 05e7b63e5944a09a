"""Speed from an ELM327 adapter, and a simulated adapter to try it on."""
