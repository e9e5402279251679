#!/usr/bin/env python3
"""Measures `filter` and `pseudoalign --format abundance`, on two threads.

pairs      two million pairs beside Deacon, with --host as the host
long       noisy20 beside Deacon, with chrX as the host
mock       the shares of bact's records in mock, against the simulated depths
strains    a million pairs from ten strains of s1000
kallisto   the reads of each transcript beside kallisto's counts
"""

import argparse
import csv
import gzip
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from figures import publish
from harness import (
    Command,
    alternate,
    call,
    dataset,
    files_of,
    simulator,
    table,
    timed,
    tool,
    unitide,
    unpack,
    verdict,
    warm,
    workspace,
)

PAIRS = 2_000_000
FILTER_HEADER = ["Host and reads", "unitide", "Deacon"]


def deacon() -> str:
    return tool("deacon", "RUSTFLAGS='-C target-cpu=native' cargo install deacon")


def index_host(folder: Path, genome: Path) -> str:
    """Makes host.udx and Deacon's host.idx, and says what each cost."""
    commands: dict[str, Command] = {
        "host.udx": [unitide(), "index", "--sequences", genome, "-q", "-w", 2, "-o", "host.udx"],
        "host.idx": [deacon(), "index", "build", "-t", 2, genome, "-o", "host.idx"],
    }
    ours, theirs = (
        f"{timed(command, folder).seconds:.0f} s and {(folder / file).stat().st_size / 1e6:,.0f} MB"
        for file, command in commands.items()
    )
    return f"The host's index takes {ours}, and Deacon's takes {theirs}.\n"


def lines_of(path: Path) -> Iterator[bytes]:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        yield from file


def beside_deacon(folder: Path, name: str, reads: Sequence[Path], limit: float, repeats: int) -> list[str]:
    """Depletes one file, or two of mates, with both programs. The outputs are compressed if the inputs are."""
    ending = ".fq.gz" if reads[0].suffix == ".gz" else ".fq"

    def outputs(program: str) -> Command:
        second = ["-O", f"{program}_2{ending}"] if len(reads) == 2 else []
        return ["-o", f"{program}_1{ending}", *second]

    inputs: Command = ["-1", reads[0], "-2", reads[1]] if len(reads) == 2 else reads
    commands: dict[str, Command] = {
        "ours": [unitide(), "filter", "host.udx", *inputs, "--deplete", "-q", "-w", 2, *outputs("ours")],
        "theirs": [deacon(), "filter", "-d", "-t", 2, "host.idx", *reads, *outputs("theirs")],
    }
    warm([*reads, folder / "host.udx", folder / "host.idx"])
    runs = alternate(commands, repeats, folder, before=lambda program: remove_outputs(folder, program))
    kept = [sum(1 for _ in lines_of(folder / f"{program}_1{ending}")) // 4 for program in commands]
    ours, theirs = runs.values()
    row = [name, *(run.cost for run in runs.values())]
    print(*row, verdict(ours.seconds / theirs.seconds, limit), f"kept {kept[0]:,} and {kept[1]:,}", sep=" | ")
    return row


def remove_outputs(folder: Path, program: str) -> None:
    for path in folder.glob(f"{program}_*"):
        path.unlink()


def first_pairs(sources: Sequence[Path], prefix: Path) -> list[Path]:
    """Copies the first two million pairs to two plain files."""
    targets = [Path(f"{prefix}_{mate}.fq") for mate in (1, 2)]
    for source, target in zip(sources, targets, strict=True):
        with target.open("wb") as file:
            file.writelines(itertools.islice(lines_of(source), 4 * PAIRS))
    return targets


def pairs(folder: Path, arguments: argparse.Namespace) -> str:
    genome = dataset(f"{arguments.host}.fa")
    indexes = index_host(folder, genome)
    call([simulator(), "pairs", genome, 1, 1, "all"], folder)
    simulated = sorted(folder.glob("all_?.fq"))
    host = first_pairs(simulated, folder / "host")
    for path in simulated:
        path.unlink()
    soil = first_pairs(files_of("soil.txt"), folder / "soil")
    call([tool("libdeflate-gzip", "apt-get install libdeflate-tools"), "-6", "-k", *host, *soil])
    works = [(f"`{arguments.host}`: its own reads", host, 0.7), (f"`{arguments.host}`: `soil`", soil, 1.0)]
    works += [(f"{name}, gzipped", [Path(f"{path}.gz") for path in reads], 1.0) for name, reads, _ in works]
    rows = [beside_deacon(folder, *work, arguments.repeats) for work in works]
    return "Two million pairs are depleted. " + indexes + "\n" + table(FILTER_HEADER, rows)


def long(folder: Path, arguments: argparse.Namespace) -> str:
    index_host(folder, dataset("chrX.fa"))
    row = beside_deacon(folder, "`chrX`: `noisy20`", files_of("noisy20.fq"), 1, arguments.repeats)
    return table(FILTER_HEADER, [row])


def pseudoalign(mates: Sequence[Path], form: str, output: str) -> Command:
    inputs: Command = ["-1", mates[0], "-2", mates[1]]
    return [unitide(), "pseudoalign", "pan.udx", *inputs, "-q", "-w", 2, "--format", form, "-o", output]


def column(path: Path, name: str) -> list[float]:
    with path.open() as file:
        return [float(row[name]) for row in csv.DictReader(file, delimiter="\t")]


def build_index(folder: Path, *arguments: str | Path) -> None:
    call([unitide(), "build", *arguments, "-q", "-w", 2, "-o", "pan.fa", "--index", "pan.udx"], folder)


def mock(folder: Path, _arguments: argparse.Namespace) -> str:
    build_index(folder, "--color-by", "record", dataset("bact.fa"))
    call(pseudoalign(files_of("mock.txt"), "abundance", "shares.tsv"), folder)
    shares = column(folder / "shares.tsv", "share")
    depths = [1 / (record + 1) for record in range(len(shares))]
    errors = [abs(share - depth / sum(depths)) for share, depth in zip(shares, depths, strict=True)]
    return (
        f"In `mock`, the errors of the {len(shares)} abundances add up to {verdict(100 * sum(errors), 3, '%')}, "
        f"and the largest is {max(errors):.1%}.\n"
    )


def strains(folder: Path, arguments: argparse.Namespace) -> str:
    build_index(folder, "--colors", "--list", dataset("s1000.txt"))
    chosen = range(0, 1000, 100)
    mates = [folder / f"reads_{mate}.fq" for mate in (1, 2)]
    for strain in chosen:
        call([simulator(), "pairs", files_of("s1000.txt")[strain], 7, strain + 1, "one"], folder)
        for mate, path in enumerate(mates, 1):
            with path.open("ab") as file:
                file.writelines(itertools.islice(lines_of(folder / f"one_{mate}.fq"), 4 * 100_000))
    warm(mates)
    commands = {
        "abundance": pseudoalign(mates, "abundance", "shares.tsv"),
        "themisto": pseudoalign(mates, "themisto", "/dev/null"),
    }
    abundance, themisto = alternate(commands, arguments.repeats, folder).values()
    shares = column(folder / "shares.tsv", "share")
    print("Time beside --format themisto:", verdict(abundance.seconds / themisto.seconds, 1.5))
    return (
        f"A million pairs from ten strains of `s1000` take {abundance.seconds:.1f} s and {abundance.mib:.0f} MiB. "
        f"Those ten get {sum(shares[strain] for strain in chosen):.0%} of the abundance.\n"
    )


def kallisto(folder: Path, _arguments: argparse.Namespace) -> str:
    peer = tool("kallisto", "apt-get install kallisto")
    examples = unpack("kallisto-examples", folder)
    transcripts = next(examples.rglob("transcripts.fasta.gz"))
    mates = sorted(examples.rglob("reads_?.fastq.gz"))
    build_index(folder, "--color-by", "record", transcripts)
    call(pseudoalign(mates, "abundance", "ours.tsv"), folder)
    call([peer, "index", "-i", "peer.idx", transcripts], folder)
    call([peer, "quant", "-i", "peer.idx", "-o", "peer", *mates], folder)
    names = [line[1:].split()[0].decode() for line in lines_of(transcripts) if line.startswith(b">")]
    ours, theirs = column(folder / "ours.tsv", "estimated"), column(folder / "peer/abundance.tsv", "est_counts")
    rows = [(name, f"{a:.1f}", f"{b:.1f}") for name, a, b in zip(names, ours, theirs, strict=True)]
    print(table(["Transcript", "`estimated`", "kallisto"], rows))
    difference = max(abs(a - b) for a, b in zip(ours, theirs, strict=True))
    return (
        f"On the {len(names)} transcripts of `kallisto-examples`, unitide places {sum(ours):,.0f} pairs and kallisto "
        f"{sum(theirs):,.0f}.\nTheir counts differ by at most {difference:.0f}.\n"
    )


def main() -> None:
    parts = {
        "pairs": ("Depleting `{host}`", pairs),
        "long": ("Long reads", long),
        "mock": ("A mock community", mock),
        "strains": ("Close strains", strains),
        "kallisto": ("Beside kallisto", kallisto),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--host", choices=["genome10", "human"], default="human")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for title, part in (parts[name] for name in arguments.parts or parts):
        with workspace() as folder:
            publish("reads", title.format(host=arguments.host), part(folder, arguments), arguments.repeats)


if __name__ == "__main__":
    main()
