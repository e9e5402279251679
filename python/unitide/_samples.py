"""Samples that are given as a mapping or as a pandas DataFrame, in place of a table's file."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

from ._arguments import Path, Paths, path, several, whole
from ._errors import ArgumentError

_NAME_HEADING = re.compile(r"(sample|name|id)([_.]id)?", re.IGNORECASE)
_MIN_COUNT_HEADING = re.compile(r"min[_-]count", re.IGNORECASE)
_SEQUENCE_FILE = re.compile(r"\.(f(a|as|asta|na|fn|q|astq)|gfa|gff3?|gb(k|ff)?|embl|[bs]am)(\.\w+)?$", re.IGNORECASE)


@runtime_checkable
class Frame(Protocol):
    """What is used of a pandas DataFrame."""

    @property
    def index(self) -> Any: ...
    def notna(self) -> Any: ...
    def to_dict(self, orient: Any) -> Any: ...


Samples: TypeAlias = Path | Mapping[Any, Paths] | Frame
# A sample's name, its paths, and its own least count.
Row: TypeAlias = tuple[str, list[str], int | None]


def sample_list(samples: object) -> list[Row] | None:
    """The rows of a mapping or a DataFrame, or None for anything else, such as the path of a table."""
    if isinstance(samples, Frame) and hasattr(samples, "columns"):
        rows = _of_frame(samples)
    elif hasattr(samples, "items"):
        rows = [(str(name), _paths(several(files)), None) for name, files in samples.items()]
    else:
        return None
    if not rows:
        raise ArgumentError("samples has no sample")
    return rows


def _paths(cells: Iterable[object]) -> list[str]:
    return [path("a file in samples", cell) for cell in cells]


def _names_files(cell: object) -> bool:
    if not isinstance(cell, str | os.PathLike):
        return False
    text = os.fspath(cell)
    return bool(os.path.exists(text) or _SEQUENCE_FILE.search(text) or "*" in text and glob.glob(text))


def _of_frame(frame: Frame) -> list[Row]:
    """Finds the columns as in a table's file. The names may also be the frame's index."""
    are_there = frame.notna().to_dict("list")
    columns = {
        str(heading): [
            list(several(cell)) if is_there else [] for cell, is_there in zip(cells, are_there[heading], strict=True)
        ]
        for heading, cells in frame.to_dict("list").items()
    }
    has_own_index = frame.index.name is not None or any(isinstance(label, str) for label in frame.index)
    heading = next(filter(_NAME_HEADING.fullmatch, columns), None if has_own_index else next(iter(columns), None))
    names = [[label] for label in frame.index] if heading is None else columns.pop(heading)
    min_counts = columns.pop(next(filter(_MIN_COUNT_HEADING.fullmatch, columns), ""), [[]] * len(names))
    files = [column for column in columns.values() if any(_names_files(item) for cell in column for item in cell)]
    return [
        (
            str(name[0]) if name else "",
            _paths(item for column in files for item in column[row]),
            _min_count(min_counts[row]),
        )
        for row, name in enumerate(names)
    ]


def _min_count(cell: list[object]) -> int | None:
    # pandas turns a column of whole numbers with gaps into one of floats.
    counts = [int(count) if isinstance(count, float) and count.is_integer() else count for count in cell]
    return whole("min_count", counts[0], 1, 2**32 - 1) if counts else None
