"""Every error that turnsp raises on purpose."""


class TurnspError(Exception):
    """Base class. The message names the cause and what to do about it."""


class InputError(TurnspError, ValueError):
    """A file, point or setting cannot be used."""


class NoRouteError(TurnspError):
    """No legal route joins the origin to the destination."""


class DownloadError(TurnspError):
    """A place could not be found, or its roads could not be fetched in full."""
