"""Asking an index."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._arguments import Letters, Path, Size, letters, optional_k, optional_workers, path, share
from ._errors import ArgumentError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


def _as_numpy(array: _native.Array) -> NDArray[Any]:
    # NumPy takes a good part of a second to load, so only the calls that need it import it.
    import numpy as np

    return np.asarray(array)


class Index:
    """An open index. K-mers are found on either strand and in either case. Threads may share it.

    `workers` is the threads for a sequence of megabases, by default all cores. An index that does not fit
    `memory` is refused.

    >>> index = unitide.Index("pan.udx")
    >>> index.k, len(index), index.samples, "CAGGT" in index
    (5, 9, ['a', 'b'], True)
    """

    def __init__(
        self, index: Path, *, k: int | None = None, workers: int | None = None, memory: Size | None = None
    ) -> None:
        self._path = path("index", index)
        self._native = _native.Index(self._path, optional_workers(workers), None if memory is None else str(memory))
        if optional_k(k) not in (None, self.k):
            raise ArgumentError(f"{self._path}: the index has k = {self.k}, not {k}")
        self._colors = self._native.colors()
        self._names = self._colors.names() if self._colors else []

    @property
    def k(self) -> int:
        """The k-mer length."""
        return self._native.k

    @property
    def samples(self) -> list[str]:
        """The samples' names. There are none if the index has no colours."""
        return self._names.copy()

    def __len__(self) -> int:
        return self._native.kmers

    def __contains__(self, kmer: Letters) -> bool:
        return self._native.contains(letters("a k-mer", kmer))

    def __repr__(self) -> str:
        return f"unitide.Index({self._path!r})"

    def found(self, sequence: Letters) -> NDArray[np.bool_]:
        """Whether the k-mer at each position is in the graph. One that spans an N is not.

        To ask about many reads at once, which is much faster, join them with N.

        >>> unitide.Index("pan.udx").found("TACCTGAN").tolist()
        [False, True, True, False]
        """
        return _as_numpy(self._native.found(letters("sequence", sequence)))

    def ids(self, sequence: Letters) -> NDArray[np.int64]:
        """The id of the k-mer at each position, or -1. The index must have been built with `ids=True`.

        >>> ids = unitide.Index("pan.udx").ids("AACCTNAGGTT")
        >>> bool(ids[0] == ids[-1] >= 0), ids[1:-1].tolist()
        (True, [-1, -1, -1, -1, -1])
        """
        return _as_numpy(self._native.ids(letters("sequence", sequence)))

    def counts(self, sequence: Letters) -> NDArray[np.uint32]:
        """The count of the k-mer at each position, or 0. The index must have been built with `counts=True`.

        >>> _ = unitide.build(["a.fa", "b.fa"], "graph.fa", k=5, min_count=1, index="graph.udx", counts=True)
        >>> unitide.Index("graph.udx").counts("CCTGAGG").tolist()
        [2, 1, 0]
        """
        return _as_numpy(self._native.counts(letters("sequence", sequence)))

    def successors(self, kmer: Letters) -> list[str]:
        """The graph's k-mers that start with this one's last k - 1 bases, on its strand.

        >>> unitide.Index("pan.udx").successors("CCTGA")
        ['CTGAG', 'CTGAT']
        """
        return self._native.successors(letters("kmer", kmer))

    def predecessors(self, kmer: Letters) -> list[str]:
        """The graph's k-mers that end with this one's first k - 1 bases, on its strand.

        >>> unitide.Index("pan.udx").predecessors("CTGAT")
        ['CCTGA']
        """
        return self._native.predecessors(letters("kmer", kmer))

    def colors(self, kmer: Letters) -> list[str]:
        """The names of the samples that have a k-mer.

        >>> index = unitide.Index("pan.udx")
        >>> index.colors("CTGAT"), index.colors("AAAAA")
        (['b'], [])
        """
        colors = self._require_colors()
        number = self._native.set(letters("kmer", kmer))
        return [] if number is None else [self._names[sample] for sample in colors.members(number)]

    colours = colors

    def pseudoalign(self, sequence: Letters, threshold: float = 1, of: Literal["found", "all"] = "found") -> list[str]:
        """The names of the samples that have at least this share of a sequence's k-mers, and one or more.

        >>> index = unitide.Index("pan.udx")
        >>> index.pseudoalign("AACCTGAG"), index.pseudoalign("AACCTGAG", threshold=0.75)
        (['a'], ['a', 'b'])
        """
        self._require_colors()
        if of not in ("found", "all"):
            raise ArgumentError(f'of must be "found" or "all", not {of!r}')
        matches = self._native.matches(letters("sequence", sequence), share("threshold", threshold), of == "all")
        return [self._names[sample] for sample, _ in matches]

    def _require_colors(self) -> _native.Colors:
        if self._colors is None:
            raise ArgumentError(f"{self._path}: the index has no colours")
        return self._colors
