"""A graph's unitigs, one at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import starmap
from typing import final

from . import _native
from ._arguments import Letters, Path, Size, either_spelling, letters, several
from ._call import call
from ._progress import Progress


@dataclass(slots=True)
class Unitig:
    """A unitig, as a record of a graph's file has it."""

    id: int
    """Its number in the graph, from 0."""

    sequence: str

    count: int
    """The sum of its k-mers' counts, which a file gives as `KC`."""

    links: list[tuple[str, int, str]]
    """For each link, the strand that it leaves, the unitig that it enters, and that one's strand."""

    runs: list[tuple[int, int]] | None
    """The set and the k-mers of each run along the sequence, if the graph has colours."""

    kmer_counts: list[int] | None
    """The count of each k-mer, if those were asked for."""


@final
class Unitigs(Iterator[Unitig]):
    """The unitigs of a graph, in the order of their ids.

    The graph waits in scratch files. They go when the iterator ends, is closed or is dropped.
    """

    def __init__(self, native: _native.Unitigs) -> None:
        self._native = native
        self._batch: Iterator[Unitig] = iter(())

    @property
    def k(self) -> int:
        """The k-mer length."""
        return self._native.k

    def __next__(self) -> Unitig:
        for unitig in self._batch:
            return unitig
        self._batch = starmap(Unitig, self._native.next_batch())
        return next(self._batch)

    def close(self) -> None:
        """Ends the iterator, and removes its scratch."""
        self._batch = iter(())
        self._native.close()

    def __enter__(self) -> "Unitigs":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _uncopied(sequence: object) -> str | bytes:
    return sequence if isinstance(sequence, str) and sequence.isascii() else letters("a sequence", sequence)


def unitigs(
    sequences: Letters | Iterable[Letters],
    *,
    k: int = 31,
    min_count: int = 2,
    max_count: int | None = None,
    links: bool = True,
    kmer_counts: bool = False,
    simplitigs: bool = False,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> Unitigs:
    """Builds the graph of some sequences, with no file in or out. They are gone through once, and not kept.

    >>> for unitig in unitide.unitigs(["AACCTGA", b"CCTGAG"], k=5, min_count=1):
    ...     unitig.id, unitig.sequence, unitig.count, unitig.links
    (0, 'AACCTGAG', 5, [])
    """
    arguments = dict(locals())
    each = map(_uncopied, several(arguments.pop("sequences")))
    return Unitigs(call(partial(_native.Unitigs.of_sequences, each), arguments))


@either_spelling
def read_graph(
    graph: Path,
    *,
    k: int | None = None,
    links: bool = True,
    kmer_counts: bool = False,
    colors: bool = True,
    colors_file: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> Unitigs:
    """Reads a graph in FASTA or GFA. The whole file is checked before the first unitig comes.

    >>> stem = max(unitide.read_graph("pan.fa"), key=lambda unitig: unitig.count)
    >>> stem.sequence, len(stem.links), stem.runs
    ('AACCTGA', 2, [(2, 3)])
    """
    return Unitigs(call(_native.Unitigs.of_graph, locals()))
