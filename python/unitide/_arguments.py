"""Checking arguments, and turning them into what the native part takes."""

import functools
import operator
import os
from collections.abc import Callable, Iterable, Mapping
from typing import ParamSpec, SupportsIndex, TypeAlias, TypeVar

from ._errors import ArgumentError, ArgumentTypeError

Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]
Letters: TypeAlias = str | bytes | bytearray | memoryview
Size: TypeAlias = int | str

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

# The options whose values are paths, and those that may be given several times.
_PATHS = {"output", "list", "samples", "graph", "colors_out", "colors_file", "index", "histogram", "report", "tmp"}
_REPEATED = {"list", "graph", "colors_file", "all_of", "none_of", "drop"}


def either_spelling(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Has a function take `colour` for `color` in its keywords, as the commands do."""

    @functools.wraps(function)
    def respelled(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        for name in [name for name in keywords if "colour" in name]:
            keywords[name.replace("colour", "color")] = keywords.pop(name)
        return function(*arguments, **keywords)

    return respelled


def path(name: str, value: object) -> str:
    if not isinstance(value, str | bytes | os.PathLike):
        raise ArgumentTypeError(f"{name} must be a path, not {value!r}")
    return os.fsdecode(value)


def optional_path(name: str, value: object) -> str | None:
    return None if value is None else path(name, value)


def whole(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, SupportsIndex):
        raise ArgumentTypeError(f"{name} must be a whole number, not {value!r}")
    if not least <= operator.index(value) <= most:
        raise ArgumentError(f"{name} must be from {least} to {most}, not {value}")
    return operator.index(value)


def optional_k(k: object) -> int | None:
    return None if k is None else whole("k", k, 3, 255)


def optional_workers(workers: object) -> int | None:
    return None if workers is None else whole("workers", workers, 1, 1024)


def share(name: str, value: object) -> float:
    """The number that `value` prints as, so that a 32-bit 0.8 is 0.8 too."""
    try:
        return float(str(value))
    except ValueError:
        raise ArgumentTypeError(f"{name} must be a number, not {value!r}") from None


def letters(name: str, value: object) -> bytes:
    if isinstance(value, str):
        return value.encode("ascii", "replace")
    if not isinstance(value, bytes | bytearray | memoryview):
        raise ArgumentTypeError(f"{name} must be str or bytes, not {type(value).__name__}")
    return bytes(value)


def several(value: object) -> Iterable[object]:
    """The items of a collection, or else the one value."""
    return value if isinstance(value, Iterable) and not isinstance(value, Letters | os.PathLike) else [value]


def means(
    workers: object, memory: object, tmp: object, colors: bool = True, colors_file: object = None
) -> dict[str, object]:
    """The keywords about threads, memory and scratch, and about where colours are."""
    return {
        "workers": optional_workers(workers),
        "memory": None if memory is None else str(memory),
        "tmp": optional_path("tmp", tmp),
        "colors": bool(colors),
        "colors_file": optional_path("colors_file", colors_file),
    }


def option_words(options: Mapping[str, object], negatable: Iterable[str]) -> list[str]:
    """Keywords as the options of a command. One of `negatable` that is false becomes `--no-…`."""
    words = []
    for name, value in options.items():
        flag = ("-" if len(name) == 1 else "--") + name.replace("_", "-")
        if value is None:
            continue
        elif value is True:
            words.append(flag)
        elif value is False:
            words += [f"--no-{name}"] if name in negatable else []
        else:
            for item in several(value) if name in _REPEATED else [value]:
                words.append(f"{flag}={path(name, item) if name in _PATHS else item!s}")
    return words
