"""The search of Firner, Sugrim, Yang and Lindqvist (arXiv 1401.0052), as a rival to the live engine.

It sees the whole log, so its estimates use later samples.
"""
