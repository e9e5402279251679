"""The samples of a coloured graph, its sets of them, and its matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, overload

from . import _native
from ._arguments import Path, Size, either_spelling
from ._call import call
from ._errors import MissingPackageError
from ._progress import Progress
from ._samples import Samples

if TYPE_CHECKING:
    import numpy as np
    from scipy.sparse import csr_matrix


class Sets(Sequence[list[int]]):
    """The numbers of each set's samples. A set is decoded when it is asked for, as all may take gigabytes."""

    def __init__(self, native: _native.Colors) -> None:
        self._native = native

    def __len__(self) -> int:
        return self._native.set_count

    @overload
    def __getitem__(self, number: int) -> list[int]: ...
    @overload
    def __getitem__(self, number: slice) -> list[list[int]]: ...
    def __getitem__(self, number: int | slice) -> list[int] | list[list[int]]:
        if isinstance(number, slice):
            return [self._native.members(each) for each in range(len(self))[number]]
        return self._native.members(range(len(self))[number])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence):
            return NotImplemented
        return len(self) == len(other) and all(own == theirs for own, theirs in zip(self, other, strict=True))

    def __repr__(self) -> str:
        return f"<{len(self)} sets>"


@dataclass(frozen=True)
class Colors:
    """The samples and the sets of a coloured graph. Both are numbered from 0."""

    k: int

    samples: list[str]
    """The samples' names."""

    kmers: list[int]
    """How many of the graph's k-mers each sample has."""

    sets: Sets


@dataclass(frozen=True, eq=False)
class Matrix:
    """A row for each unitig or run, and a column for each sample."""

    values: csr_matrix[np.float64]
    """The share of each row's k-mers that each sample has, or with `value="count"` their mean count."""

    sequences: list[str]
    """Each row's sequence, or with `label="name"` its name."""

    samples: list[str]


@either_spelling
def read_colors(
    graph: Path, *, k: int | None = None, colors_file: Path | None = None, memory: Size | None = None
) -> Colors:
    """Opens the colours of a graph or an index. A graph is read once, to make sure that they are its own.

    >>> colors = unitide.read_colors("pan.fa")
    >>> colors.samples, list(colors.sets)
    (['a', 'b'], [[0], [1], [0, 1]])
    """
    native = call(_native.Colors, locals())
    return Colors(native.k, native.names(), native.kmers(), Sets(native))


@either_spelling
def read_matrix(
    graph: Path,
    *,
    rows: Literal["unitigs", "runs"] = "unitigs",
    label: Literal["sequence", "name"] = "sequence",
    min_samples: int | str | None = None,
    max_samples: int | str | None = None,
    threshold: float = 1,
    samples: Samples | None = None,
    rename: bool = False,
    value: Literal["share", "count"] = "share",
    min_count: int | None = None,
    max_count: int | None = None,
    k: int | None = None,
    colors_file: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> Matrix:
    """Reads a coloured graph as a sparse matrix, with the exact shares. It needs SciPy.

    With `samples`, those samples are looked up as in `matrix`, and the graph needs no colours.
    Each cell that is not zero takes 12 bytes, which `memory` does not count.

    >>> table = unitide.read_matrix("pan.fa")
    >>> table.samples, table.values[table.sequences.index("AACCTGA")].toarray().tolist()
    (['a', 'b'], [[1.0, 1.0]])
    """
    arguments = dict(locals())
    import numpy as np

    try:
        from scipy.sparse import csr_matrix
    except ImportError as error:
        raise MissingPackageError("read_matrix needs SciPy: pip install scipy") from error
    names, sequences, arrays = call(_native.read_matrix, arguments)
    row_ends, columns, values = map(np.asarray, arrays)
    parts = (values, columns.view(np.int32), np.insert(row_ends, 0, 0))
    return Matrix(csr_matrix(parts, shape=(len(sequences), len(names))), sequences, names)
