#!/usr/bin/env python3
"""Measures paths in the index, `locate` and `distance`, on two threads.

store      what --paths costs for s1000, fungi and chrX, and whether every sample comes back
genes      ResFinder's genes in the genomes of kaptive-example, beside blastn
search     genes and unitigs in s1000, beside blastn; `distance` beside the build
"""

import argparse
import filecmp
import gzip
import random
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from figures import publish
from harness import (
    Command,
    alternate,
    call,
    dataset,
    files_of,
    table,
    timed,
    tool,
    unitide,
    unpack,
    verdict,
    warm,
    workspace,
)

BLAST_COLUMNS = "6 qseqid sseqid sstart send pident qstart qend qlen bitscore"


class Hit(NamedTuple):
    """A place of a query, counted from 0 and without its end. Only BLAST's hits have a score."""

    query: str
    contig: str
    start: int
    end: int
    identity: float
    coverage: float
    score: float = 0

    def is_at(self, other: "Hit") -> bool:
        """Whether the two overlap by more than half of the shorter."""
        overlap = min(self.end, other.end) - max(self.start, other.start)
        return self.contig == other.contig and 2 * overlap > min(self.end - self.start, other.end - other.start)


def records_of(path: Path) -> Iterator[tuple[str, str]]:
    text = gzip.decompress(path.read_bytes()).decode() if path.suffix == ".gz" else path.read_text()
    for record in ("\n" + text).split("\n>")[1:]:
        header, _, lines = record.partition("\n")
        yield header.split()[0], "".join(lines.split())


def write_fasta(path: Path, records: Iterable[tuple[str, str]]) -> None:
    with path.open("w") as file:
        file.writelines(f">{name}\n{sequence}\n" for name, sequence in records)


def sample_name(genome: Path) -> str:
    return genome.name.removesuffix(".gz").rpartition(".")[0]


def build(genomes: Sequence[Path], index: str, *options: str | int) -> Command:
    return [unitide(), "build", "--colors", *genomes, "-q", "-w", 2, "-o", "pan.fa", "--index", index, *options]


def store(folder: Path, arguments: argparse.Namespace) -> str:
    rows = [cost_of_paths(folder, name, arguments.repeats) for name in ("s1000.txt", "fungi.txt", "chrX.fa")]
    method = "Builds include the index, under `-m 1G`, whose spare room holds scratch. Every sample comes back letter for letter.\n\n"
    return method + table(["Genomes", "FASTA", "Coloured index", "With paths", "Build", "With `--paths`"], rows)


def cost_of_paths(folder: Path, data: str, repeats: int) -> list[str]:
    genomes = files_of(data)
    warm(genomes)
    commands = {
        "colours": build(genomes, "colors.udx", "-m", "1G"),
        "paths": build(genomes, "pan.udx", "-m", "1G", "--paths"),
    }
    plain, paths = alternate(commands, repeats, folder).values()
    samples = [word for genome in genomes for word in ("--sample", sample_name(genome))]
    dump = timed([unitide(), "dump", "pan.udx", *samples, "-q", "-w", 2, "-o", "dumped.fa"], folder)
    records = (record for genome in genomes for record in records_of(genome))
    write_fasta(folder / "expected.fa", ((name, re.sub("[^ACGT]", "N", text.upper())) for name, text in records))
    if not filecmp.cmp(folder / "dumped.fa", folder / "expected.fa", shallow=False):
        raise SystemExit("the samples did not come back letter for letter")
    sizes = [f"{(folder / name).stat().st_size / 1e6:,.1f} MB" for name in ("dumped.fa", "colors.udx", "pan.udx")]
    print(f"{data}: dump takes {dump.seconds:.1f} s. Time of --paths:", verdict(paths.seconds / plain.seconds, 3))
    return [f"`{Path(data).stem}`", *sizes, *(run.cost for run in (plain, paths))]


def make_blast_database(folder: Path, genomes: Sequence[Path]) -> None:
    records = ((f"{sample_name(genome)}#{name}", text) for genome in genomes for name, text in records_of(genome))
    write_fasta(folder / "all.fa", records)
    call(
        [tool("makeblastdb", "apt-get install ncbi-blast+"), "-dbtype", "nucl", "-in", "all.fa", "-out", "all"], folder
    )
    (folder / "all.fa").unlink()


def blast(queries: str) -> Command:
    options: Command = ["-outfmt", BLAST_COLUMNS, "-max_target_seqs", 100_000, "-num_threads", 2]
    return ["blastn", "-db", "all", "-query", queries, *options, "-out", "blast.tsv"]


def blast_hits(folder: Path) -> Iterator[Hit]:
    for line in (folder / "blast.tsv").read_text().splitlines():
        query, contig, *cells = line.split("\t")
        first, last, identity, query_first, query_last, length, score = map(float, cells)
        coverage = (query_last - query_first + 1) / length
        yield Hit(query, contig, int(min(first, last)) - 1, int(max(first, last)), identity / 100, coverage, score)


def locate(queries: str, *options: str | float) -> Command:
    return [unitide(), "locate", "pan.udx", queries, *map(str, options), "-q", "-w", 2, "-o", "places.tsv"]


def our_hits(folder: Path) -> Iterator[Hit]:
    for line in (folder / "places.tsv").read_text().splitlines()[1:]:
        query, sample, contig, start, end, _, identity, coverage = line.split("\t")
        yield Hit(query, f"{sample}#{contig}", int(start), int(end), float(identity), float(coverage))


def found_again(wanted: Sequence[Hit], ours: Iterable[Hit]) -> int:
    """How many of BLAST's hits we have too, within a point of their identity."""
    places: dict[tuple[str, str], list[Hit]] = {}
    for place in ours:
        places.setdefault((place.query, place.contig), []).append(place)
    return sum(
        any(hit.is_at(place) and abs(hit.identity - place.identity) <= 0.01 for place in places.get(hit[:2], []))
        for hit in wanted
    )


def loci_with_best_allele(wanted: Sequence[Hit], ours: Sequence[Hit]) -> tuple[int, int]:
    """How many of BLAST's loci we give an allele with BLAST's top score, and how many loci there are."""
    tops: list[Hit] = []
    for hit in sorted(wanted, key=lambda hit: -hit.score):
        if not any(hit.is_at(top) for top in tops):
            tops.append(hit)

    def is_right(top: Hit) -> bool:
        as_good = {hit.query for hit in wanted if hit.is_at(top) and hit.score >= top.score}
        return any(place.is_at(top) and place.query in as_good for place in ours)

    return sum(map(is_right, tops)), len(tops)


def genes(folder: Path, _arguments: argparse.Namespace) -> str:
    unpack("resfinder-db", folder)
    genomes = sorted(unpack("kaptive-example", folder).rglob("*.fasta.gz"))
    alleles = dict(record for path in sorted(folder.rglob("*.fsa")) for record in records_of(path))
    write_fasta(folder / "genes.fa", alleles.items())
    make_blast_database(folder, genomes)
    call(blast("genes.fa"), folder)
    rows = []
    for k in (31, 21):
        call(build(genomes, "pan.udx", "-k", k, "--paths"), folder)
        for least in (0.95, 0.9):
            wanted = [hit for hit in blast_hits(folder) if min(hit.identity, hit.coverage) >= least]
            call(locate("genes.fa", "--min-identity", least, "--min-coverage", least), folder)
            ours = list(our_hits(folder))
            call(locate("genes.fa", "--min-identity", least, "--min-coverage", least, "--best"), folder)
            right, loci = loci_with_best_allele(wanted, list(our_hits(folder)))
            rows.append([k, f"{least:.0%}", len(wanted), found_again(wanted, ours), f"{right} of {loci}"])
    method = (
        "ResFinder's genes are sought in the *Klebsiella* genomes of `kaptive-example`. A hit counts as found if its\n"
        "identity is within a point of BLAST's.\n\n"
    )
    return method + table(["k", "Identity and coverage", "BLAST's hits", "Found", "`--best` has BLAST's allele"], rows)


def search(folder: Path, arguments: argparse.Namespace) -> str:
    genomes = files_of("s1000.txt")
    make_blast_database(folder, genomes)
    call(build(genomes, "pan.udx", "--paths"), folder)
    _, ecoli = next(records_of(dataset("ecoli.fa")))
    draw = random.Random(1)
    starts = draw.sample(range(len(ecoli) - 1000), 100)
    write_fasta(folder / "genes.fa", ((f"gene{start}", ecoli[start : start + 1000]) for start in starts))
    write_fasta(folder / "unitigs.fa", draw.sample(list(records_of(folder / "pan.fa")), 1000))
    commands: dict[str, Command] = {
        "`blastn`, 100 genes": blast("genes.fa"),
        "`locate --exact`, 1,000 unitigs": locate("unitigs.fa", "--exact"),
        "`locate`, 100 genes": locate("genes.fa"),
        "`build --colors`": [unitide(), "build", "--colors", *genomes, "-q", "-w", 2, "-o", "again.fa"],
        "`distance`": [unitide(), "distance", "pan.fa", "-q", "-w", 2, "-o", "distances.tsv"],
    }
    warm(genomes)
    runs = alternate(commands, arguments.repeats, folder)
    theirs, exact, aligned, built, distance = (run.seconds for run in runs.values())
    print("--exact against aligning:", verdict(exact / aligned, 1))
    print("locate against blastn:", verdict(aligned / theirs, 0.2))
    print("distance against the build:", verdict(distance / built, 0.5))
    costs = [run.cost for run in runs.values()]
    rows = [
        ["100 genes of 1 kbp", costs[2], costs[0]],
        ["1,000 unitigs, `--exact`", costs[1], ""],
        ["`distance`", costs[4], ""],
    ]
    wanted = [hit for hit in blast_hits(folder) if min(hit.identity, hit.coverage) >= 0.9]
    found = found_again(wanted, our_hits(folder))
    agreement = f"\n`locate` finds {found:,} of BLAST's {len(wanted):,} hits at 90% identity and coverage.\n"
    return table(["In `s1000`", "unitide", "`blastn`, with its database ready"], rows) + agreement


def main() -> None:
    parts = {
        "store": ("The cost of paths", store),
        "search": ("Speed beside BLAST", search),
        "genes": ("Sensitivity beside BLAST", genes),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for title, part in (parts[name] for name in arguments.parts or parts):
        with workspace() as folder:
            publish("paths", title, part(folder, arguments), arguments.repeats)


if __name__ == "__main__":
    main()
