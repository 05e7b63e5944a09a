"""One car over many trips."""
