"""What the module raises."""

import re

# The options of the commands that have only one letter, or whose keywords are not their own names.
_KEYWORDS = {"-a": "min_count", "-k": "k", "-l": "l", "-m": "memory", "-o": "output", "-w": "workers"}
# An option of a command, perhaps with its value. Text in quotes is a user's own, or a whole command line.
_OPTION = re.compile(
    r"""`[^`]*`|"(?:[^"\\]|\\.)*"|(?<![^\s(])(?P<flag>--[a-z]+2?(?:-[a-z]+)*|-[aklmow])(?![^\s,;:)])"""
    r"(?: (?P<value>\d[\w.%]*|record|runs|count|tsv|abyss|fulgor|fasta|graph|sequences)(?![^\s,;:)]))?"
)


class Error(Exception):
    """Any failure of unitide. Its message is one line, which names the file or the keyword that is to blame."""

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


def _as_keyword(option: re.Match[str]) -> str:
    flag, value = option["flag"], option["value"]
    if flag is None:
        return option[0]
    if flag.startswith("--no-"):
        return f"{flag.removeprefix('--no-')}=False"
    keyword = _KEYWORDS.get(flag) or flag.removeprefix("--").replace("-", "_")
    if option.string.endswith("index with ", 0, option.start()):
        return f"{keyword}=True, or with the command's {flag}"
    return keyword if value is None else f"{keyword}={value if value.isdigit() else repr(value)}"


def from_library(kind: str, message: str, path: str | None, record: int | None) -> Error:
    """The exception of the class `kind` for a failure of the library, with keywords in place of options."""
    parts = message.split(path, 1) if path and path != "-" and message.startswith(path) else [message]
    parts = [part.replace(" -1 and -2", " pairs") for part in parts]
    error: Error = globals()[kind]((path or "").join(_OPTION.sub(_as_keyword, part) for part in parts))
    error.path, error.record = path, record
    return error
