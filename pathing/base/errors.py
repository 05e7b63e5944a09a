"""The errors that bad input causes. Each message is one line that names the cause and the fix."""


class PathingError(Exception):
    """An error that the user can put right."""


class MapError(PathingError):
    """A map or its source is missing, damaged or unusable."""


class LogError(PathingError):
    """A recorded log is missing, empty or unreadable."""


class StartError(PathingError):
    """The start is not on the map."""


class WeightsError(PathingError):
    """A weights file is missing or unusable, or there is too little to fit one from."""


class HabitsError(PathingError):
    """What was learnt about a car is missing, damaged or from a newer version."""


class VehicleError(PathingError):
    """A stored vehicle is missing, damaged or from a newer version."""
