"""Errors whose message is fit to show to a user: the cause, then the remedy."""


class HolterQTError(Exception):
    """Base of every error that holterqt raises on purpose."""


class InputError(HolterQTError, ValueError):
    """A file, array or table cannot be used."""


class SettingsError(HolterQTError, ValueError):
    """A setting is unknown or its value impossible."""


class OutputError(HolterQTError):
    """A result cannot be written where it was asked for."""


class NotMeasurableError(HolterQTError, ValueError):
    """The data can be read but do not allow this analysis; the message says what it would need."""


class PluginError(SettingsError):
    """A plug-in is not loaded, has raised an error, or has returned nonsense."""
