"""The two kinds of failure that are shown to users without a traceback."""


class InputError(Exception):
    """Something that the user gave is wrong. The message names the file, the place and the cure."""


class DeviceError(Exception):
    """A device did not answer, refused a request or answered nonsense. Trying again later may work."""
