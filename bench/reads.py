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
FILTER_HEADER = ["Reads", "unitide", "Deacon", "Time", "Memory", "Kept by unitide", "Kept by Deacon"]


def deacon() -> str:
    return tool("deacon", "RUSTFLAGS='-C target-cpu=native' cargo install deacon")


def index_host(folder: Path, genome: Path) -> str:
    """Makes host.udx and Deacon's host.idx, and returns a table of what each cost."""
    commands: dict[str, Command] = {
        "host.udx": [unitide(), "index", "--sequences", genome, "-q", "-w", 2, "-o", "host.udx"],
        "host.idx": [deacon(), "index", "build", "-t", 2, genome, "-o", "host.idx"],
    }
    rows = []
    for name, (file, command) in zip(("unitide", "Deacon"), commands.items(), strict=True):
        run = timed(command, folder)
        size = (folder / file).stat().st_size / 1e6
        rows.append([name, f"{size:,.0f} MB", f"{run.seconds:.0f} s", f"{run.mib:,.0f} MiB"])
    return table(["Index by", "File", "Time", "Peak memory"], rows)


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
    row = [name, *(f"{run.seconds:.1f} s, {run.mib:,.0f} MiB" for run in runs.values())]
    row += [verdict(ours.seconds / theirs.seconds, limit), f"{ours.mib / theirs.mib:.2f}×"]
    row += [f"{records:,}" for records in kept]
    print(*row, sep=" | ", flush=True)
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
    works = [("the host's", host, 0.7), ("`soil`", soil, 1.0)]
    works += [(f"{name}, gzip to gzip", [Path(f"{path}.gz") for path in reads], 1.0) for name, reads, _ in works]
    rows = [beside_deacon(folder, *work, arguments.repeats) for work in works]
    return indexes + "\n" + table(FILTER_HEADER, rows)


def long(folder: Path, arguments: argparse.Namespace) -> str:
    index_host(folder, dataset("chrX.fa"))
    return table(FILTER_HEADER, [beside_deacon(folder, "`noisy20`", files_of("noisy20.fq"), 1, arguments.repeats)])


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
    row = [len(shares), verdict(100 * sum(errors), 3, "%"), f"{max(errors):.2%}"]
    return table(["Samples", "Sum of the shares' errors", "Largest error"], [row])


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
    row = [f"{sum(shares[strain] for strain in chosen):.1%}"]
    row += [f"{run.seconds:.1f} s, {run.mib:.0f} MiB" for run in (abundance, themisto)]
    row += [verdict(abundance.seconds / themisto.seconds, 1.5)]
    return table(["Share of the ten strains", "`abundance`", "`themisto`", "Time"], [row])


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
    rows = [*zip(names, ours, theirs, strict=True), ("All", sum(ours), sum(theirs))]
    return table(["Transcript", "`estimated`", "kallisto"], [(name, f"{a:.1f}", f"{b:.1f}") for name, a, b in rows])


def main() -> None:
    parts = {"pairs": pairs, "long": long, "mock": mock, "strains": strains, "kallisto": kallisto}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--host", choices=["genome10", "human"], default="genome10")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with workspace() as folder:
        print(parts[arguments.part](folder, arguments))


if __name__ == "__main__":
    main()
