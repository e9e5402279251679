"""Asking an index."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, overload

from . import _native
from ._arguments import Letters, Path, Size, checked, letters, path, several
from ._errors import ArgumentError
from ._genomes import Place
from ._progress import Listener

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


_Of = Literal["found", "all"]


def _as_numpy(array: _native.Array) -> NDArray[Any]:
    # NumPy takes a good part of a second to load, so only the calls that need it import it.
    import numpy as np

    return np.asarray(array)


class Location(NamedTuple):
    """Where a k-mer is in the graph's file. The record and the offset count from 0."""

    unitig: int
    offset: int
    strand: str
    """`+` if the record has the k-mer as it was given, and `-` if the record has its reverse complement."""


class Index:
    """An open index. K-mers are found on either strand and in either case. Threads may share it.

    `workers` is the threads for a sequence of megabases, by default all cores. An index that does not fit
    `memory` is refused. A pickled index holds only its path, and opens that file again.

    >>> index = unitide.Index("pan.udx")
    >>> index.k, len(index), index.samples, "CAGGT" in index
    (5, 9, ['a', 'b'], True)
    """

    def __init__(
        self, index: Path, *, k: int | None = None, workers: int | None = None, memory: Size | None = None
    ) -> None:
        self._path = path("index", index)
        keywords = checked(index=self._path, k=k, workers=workers, memory=memory)
        self._native = _native.Index(keywords)
        self._keywords = keywords | {"index": os.path.abspath(self._path), "k": self.k}
        if keywords.get("k", self.k) != self.k:
            raise ArgumentError(f"{self._path}: the index has k = {self.k}, not {k}")
        self._colors = self._native.colors()
        self._names = self._colors.names() if self._colors else []

    def __getstate__(self) -> dict[str, object]:
        return self._keywords

    def __setstate__(self, keywords: dict[str, Any]) -> None:
        Index.__init__(self, **keywords)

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

    def matching(
        self, sequences: Iterable[Letters], *, min_hits: int = 2, threshold: float = 0.01, any_of: Iterable[str] = ()
    ) -> NDArray[np.bool_]:
        """Whether each sequence matches the index, as in `filter`. To test a pair, join its mates with an N.

        >>> unitide.Index("pan.udx").matching(["TACCTGA", "TACCTGG"]).tolist()
        [True, False]
        """
        rule = checked(min_hits=min_hits, threshold=threshold, any_of=any_of)
        return _as_numpy(self._native.matching([letters("a sequence", each) for each in several(sequences)], rule))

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

    def locate(self, kmer: Letters) -> Location | None:
        """Where a k-mer is in the graph's file, if it is there. The index must have been built with `locate=True`.

        >>> _ = unitide.index("a.fa", "a.udx", k=5, locate=True)
        >>> unitide.Index("a.udx").locate("TCAGG")
        Location(unitig=0, offset=2, strand='-')
        """
        found = self._native.locate(letters("kmer", kmer))
        return None if found is None else Location(*found)

    def places(
        self,
        queries: Letters | Iterable[Letters] | Mapping[Any, Letters],
        *,
        min_identity: float = 0.9,
        min_coverage: float = 0.9,
        exact: bool = False,
        best: bool = False,
    ) -> list[Place]:
        """Where some sequences lie in the samples, as `locate` finds. The index must have been built with `paths=True`.

        `queries` is a mapping from names to sequences, or else sequences, which are named by their numbers from 0.

        >>> _ = unitide.build(["a.fa", "b.fa"], "paths.fa", k=5, index="paths.udx", paths=True)
        >>> [place[:2] + place[3:6] for place in unitide.Index("paths.udx").places({"gene": "ACTCAGG"})]
        [('gene', 'a', 2, 9, '-')]
        """
        named = queries.items() if hasattr(queries, "items") else enumerate(several(queries))
        rule = checked(min_identity=min_identity, min_coverage=min_coverage, exact=exact, best=best)
        records = [(str(name), letters("a query", each)) for name, each in named]
        return [Place(*row[:-1]) for row in self._native.places(records, rule | {"listener": Listener(None, True)})]

    def spell(self, sample: str, region: str | None = None) -> list[tuple[str, str]]:
        """The name and the sequence of each record of a sample, or only of a `region` such as `chr1:5-9`.

        The region counts from 1, as in samtools. The index must have been built with `paths=True`.

        >>> _ = unitide.build(["a.fa", "b.fa"], "paths.fa", k=5, index="paths.udx", paths=True)
        >>> [sequence for _, sequence in unitide.Index("paths.udx").spell("b")]
        ['AACCTGATTG']
        """
        return self._native.spell(str(sample), None if region is None else str(region))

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

    @overload
    def pseudoalign(
        self,
        sequence: Letters,
        threshold: float = 1,
        of: _Of = "found",
        *,
        min_hits: int = 1,
        hits: Literal[False] = False,
    ) -> list[str]: ...
    @overload
    def pseudoalign(  # type: ignore[overload-overlap]
        self, sequence: Letters, threshold: float = 1, of: _Of = "found", *, min_hits: int = 1, hits: Literal[True]
    ) -> dict[str, int]: ...
    @overload
    def pseudoalign(
        self,
        sequence: Iterable[Letters],
        threshold: float = 1,
        of: _Of = "found",
        *,
        min_hits: int = 1,
        hits: bool = False,
    ) -> list[Any]: ...
    def pseudoalign(
        self,
        sequence: Letters | Iterable[Letters],
        threshold: float = 1,
        of: _Of = "found",
        *,
        min_hits: int = 1,
        hits: bool = False,
    ) -> object:
        """The names of the samples that have at least this share of a sequence's k-mers, and `min_hits` or more.

        With `hits`, the answer is a dictionary that also tells how many of the k-mers each such sample has.
        For many sequences the result is a list of answers, which is much faster than a call for each sequence.

        >>> index = unitide.Index("pan.udx")
        >>> index.pseudoalign("AACCTGAG"), index.pseudoalign("AACCTGAG", threshold=0.75)
        (['a'], ['a', 'b'])
        >>> index.pseudoalign(["AACCTGAG", "AAAAA"], threshold=0.75, hits=True)
        [{'a': 4, 'b': 3}, {}]
        """
        self._require_colors()
        sequences = [letters("sequence", each) for each in several(sequence)]
        matches = self._native.matches(sequences, checked(threshold=threshold, of=of, min_hits=min_hits))
        named = [{self._names[sample]: count for sample, count in samples} for samples in matches]
        answers = named if hits else [list(samples) for samples in named]
        return answers[0] if isinstance(sequence, Letters) else answers

    def _require_colors(self) -> _native.Colors:
        if self._colors is None:
            raise ArgumentError(f"{self._path}: the index has no colours")
        return self._colors
