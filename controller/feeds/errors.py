"""How a source fails."""


class FeedError(Exception):
    """A source gave nothing usable; it may later. The message never holds an address, which may contain a key."""


class NotFoundError(FeedError):
    """The server is there, but does not have what was asked for."""
