"""The versions of the software and of the result folder's format."""

__version__ = "0.6.0"
FORMAT_VERSION = 1
