"""What the module raises."""


class Error(Exception):
    """Any failure of unitide. Its message is the one line that the command would print."""

    __module__ = "unitide"

    path: str | None = None
    """The file that is to blame, if there is one."""

    record: int | None = None
    """The record that is to blame, counted from 1, if there is one."""


class ArgumentError(Error, ValueError):
    """An argument is out of range, or contradicts another."""


class ArgumentTypeError(ArgumentError, TypeError):
    """An argument is of a type that it cannot have."""


class FileError(Error, OSError):
    """A file cannot be opened, read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or a folder is not there."""


class MissingPackageError(Error, ImportError):
    """A call needs a package that is not installed."""
