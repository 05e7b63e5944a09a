"""Fits the weights file. It needs the extra `fit`. The daemon uses the names below."""

from ..weights.file import shipped_weights
from .drives import Drive
from .fit import Fit
from .network_fitting import Settings
from .workers import each_result

__all__ = ["Drive", "Fit", "Settings", "each_result", "shipped_weights"]
