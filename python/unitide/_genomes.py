"""Where a sequence lies in the samples, the graph around it, and the distances between samples.

The examples run in a folder with two genomes: `a.fa` has AACCTGAGTC, and `b.fa` has AACCTGATTG.
"""

from typing import Literal, NamedTuple

from . import _native
from ._arguments import Path, Paths, Size, either_spelling
from ._call import call
from ._progress import Progress
from ._summaries import DistanceSummary, LocateSummary, Summary


class Place(NamedTuple):
    """Where a query lies in a sample. A list of places goes straight into `pandas.DataFrame`."""

    query: str
    sample: str
    contig: str
    start: int
    """The position of the first letter, from 0."""
    end: int
    """The position just after the last letter."""
    strand: str
    identity: float
    coverage: float


class AnnotatedPlace(NamedTuple):
    """A `Place`, and the names of the genes that it overlaps."""

    query: str
    sample: str
    contig: str
    start: int
    end: int
    strand: str
    identity: float
    coverage: float
    genes: list[str]


def locate(
    index: Path,
    inputs: Paths = (),
    output: Path | None = None,
    *,
    min_identity: float = 0.9,
    min_coverage: float = 0.9,
    exact: bool = False,
    best: bool = False,
    format: Literal["tsv", "bed", "paf", "fasta"] = "tsv",
    flank: int = 0,
    gff: Paths | None = None,
    k: int | None = None,
    list: Paths | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> "_Places | LocateSummary":
    """Finds where the queries in some files lie in the samples of an index with paths.

    Without `output`, the places are returned as rows, which have the column `genes` if `gff` is given.
    For queries that are in memory, see `Index.places`.

    >>> _ = unitide.build(["a.fa", "b.fa"], "paths.fa", k=5, index="paths.udx", paths=True)
    >>> [(place.sample, place.end) for place in unitide.locate("paths.udx", "a.fa", min_coverage=0.7)]
    [('a', 10), ('b', 7)]
    >>> unitide.locate("paths.udx", "a.fa", "places.bed", format="bed")
    LocateSummary(queries=1, places=1)
    """
    arguments = dict(locals())
    if output is not None:
        return LocateSummary(**dict(call(_native.locate, arguments)))
    rows = call(_native.read_places, arguments)
    return [Place(*row[:-1]) for row in rows] if gff is None else [AnnotatedPlace(*row) for row in rows]


_Places = list[Place] | list[AnnotatedPlace]


@either_spelling
def subgraph(
    graph: Path,
    output: Path,
    *,
    around: Paths,
    radius: int = 0,
    format: Literal["fasta", "gfa"] | None = None,
    bandage: Path | None = None,
    k: int | None = None,
    colors: bool = True,
    colors_file: Path | None = None,
    colors_out: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Writes the unitigs that have a k-mer of a sequence in the files `around`, and those within `radius`.

    >>> unitide.subgraph("pan.fa", "part.gfa", around="a.fa").unitigs
    2
    """
    return Summary(**dict(call(_native.subgraph, locals())))


@either_spelling
def distance(
    graph: Path,
    output: Path,
    *,
    metric: Literal["jaccard", "mash", "shared"] = "jaccard",
    format: Literal["tsv", "phylip"] = "tsv",
    k: int | None = None,
    colors: bool = True,
    colors_file: Path | None = None,
    workers: int | None = None,
    memory: Size | None = None,
    tmp: Path | None = None,
    quiet: bool = False,
    progress: Progress | None = None,
) -> DistanceSummary:
    """Writes a square table of the distances between the samples of a coloured graph.

    >>> unitide.distance("pan.fa", "shared.tsv", metric="shared")
    DistanceSummary(samples=2)
    """
    return DistanceSummary(**dict(call(_native.distance, locals())))
