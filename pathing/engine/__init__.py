"""The live engine: speed samples in, estimates out."""
