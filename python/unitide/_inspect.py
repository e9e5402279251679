"""Measuring, checking and comparing graphs."""

import json
from dataclasses import dataclass

from . import _native
from ._arguments import Path, Paths, Size, either_spelling
from ._call import call


@dataclass(frozen=True)
class GraphStats:
    """The figures of a graph, named as `unitide stats --json` names them. The last three need colours."""

    k: int
    unitigs: int
    kmers: int
    bases: int
    links: int
    links_computed: bool
    dead_ends: int
    shortest: int
    n50: int
    longest: int
    count_sum: int | None = None
    samples: int | None = None
    sets: int | None = None
    runs: int | None = None


@dataclass(frozen=True)
class IndexStats:
    """The figures of an index, named as `unitide stats --json` names them. `samples` and `sets` need colours."""

    version: int
    k: int
    unitigs: int
    kmers: int
    bases: int
    block: int
    ids: bool
    locate: bool
    counts: bool
    bytes: dict[str, int]
    bits_per_base: float
    bits_per_kmer: float
    bounds: dict[str, float]
    samples: int | None = None
    sets: int | None = None
    paths: bool = False


@dataclass(frozen=True)
class Verdict:
    """What `verify` has found. The verdict is true if the graph has no fault."""

    k: int
    unitigs: int
    kmers: int
    has_links: bool
    samples: int | None
    fault: str | None

    def __bool__(self) -> bool:
        return self.fault is None


@dataclass(frozen=True)
class Comparison:
    """What `compare` has found. The comparison is true if the two files hold the same graph."""

    unitigs: list[int]
    """The number of unitigs in each file."""
    counts_compared: bool
    difference: str | None

    def __bool__(self) -> bool:
        return self.difference is None


@either_spelling
def stats(
    file: Path,
    *,
    k: int | None = None,
    colors: bool = True,
    colors_file: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
) -> GraphStats | IndexStats:
    """Measures a graph or an index.

    >>> unitide.stats("pan.fa").kmers, unitide.stats("pan.udx").samples
    (9, 2)
    """
    figures = json.loads(call(_native.stats, locals()))
    return IndexStats(**figures) if "version" in figures else GraphStats(**figures)


@either_spelling
def verify(
    graph: Path,
    *,
    k: int | None = None,
    colors: bool = True,
    colors_file: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
) -> Verdict:
    """Checks that each k-mer of a graph occurs once, that its unitigs are maximal, and that its links are complete.

    >>> bool(unitide.verify("pan.fa"))
    True
    """
    return Verdict(**json.loads(call(_native.verify, locals())))


@either_spelling
def compare(
    first: Path,
    second: Path,
    *,
    k: int | None = None,
    colors: bool = True,
    colors_file: Paths = (),
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
) -> Comparison:
    """Checks that two files hold the same graph, in any order of records, on any strand and in any rotation.

    >>> bool(unitide.compare("pan.fa", "pan.fa")), bool(unitide.compare("a.fa", "b.fa", k=5))
    (True, False)
    """
    return Comparison(**json.loads(call(_native.compare, locals())))
