#!/usr/bin/env python3
"""Measures coloured graphs and their index, at k=31.

pangenome   s1000 beside Cuttlefish 3, under a low ceiling, and grown by ten strains
records     10,000 and 100,000 related records, each a sample
search      the indexes of s1000, and `pseudoalign` on a million reads
counts      what counts add to the indexes of chrX20 and chrX
peer        lookups along those reads beside SSHash (cargo install sshash)
"""

import argparse
import json
import random
import re
import subprocess
from pathlib import Path
from typing import Any

from figures import publish
from harness import (
    MIB,
    Command,
    alternate,
    call,
    dataset,
    files_of,
    read_report,
    require_same,
    simulator,
    table,
    tool,
    unitide,
    verdict,
    warm,
    workspace,
)


def strains() -> list[Path]:
    return files_of("s1000.txt")


def build(options: str, *inputs: str | Path) -> Command:
    return [unitide(), "build", "-q", "-w", 2, *options.split(), *inputs]


def pangenome(folder: Path, repeats: int) -> str:
    cuttlefish = tool("cuttlefish", "cargo install cuttlefish-rs-cli")
    listed = dataset("s1000.txt")
    call(build("--colors -o most.fa", *strains()[:990]), folder)
    warm(strains())
    commands: dict[str, Command] = {
        "Cuttlefish 3": [
            cuttlefish,
            "build",
            "-l",
            listed,
            *["--ref", "--color", "-k", "31", "-t", "2", "-w", ".", "-o", "cf"],
        ],
        "unitide": build("--colors -o all.fa --report report.json --list", listed),
        "unitide `-m 128M`": build("--colors -m 128M -o low.fa --list", listed),
        "Ten strains added to the other 990": build("--graph most.fa -o grown.fa", *strains()[990:]),
    }
    runs = alternate(commands, repeats, folder)
    require_same(folder, "all.fa", "low.fa")
    for other in ("low.fa", "grown.fa"):
        require_same(folder, "all.fa.colors", f"{other}.colors")
    theirs, ours, low, grown = runs.values()
    scratch = read_report(folder)["processes"][0]["peak_scratch_bytes"] / MIB
    figures = [
        ("Time beside Cuttlefish 3", verdict(ours.seconds / theirs.seconds, 0.7)),
        ("Memory beside Cuttlefish 3", verdict(ours.mib / theirs.mib, 0.1)),
        ("Scratch", verdict(scratch, 2000, " MiB")),
        ("Colours file", verdict((folder / "all.fa.colors").stat().st_size / 1e6, 14, " MB")),
        ("Time under `-m 128M`", verdict(low.seconds / ours.seconds, 2)),
        ("Time to add ten strains", verdict(grown.seconds / ours.seconds, 0.5)),
    ]
    print(table(["Target", "Result"], figures))
    costs = [run.cost for run in (ours, theirs, low, grown)]
    header = ["Genomes", "unitide", "Cuttlefish 3", "unitide `-m 128M`", "Adding ten strains to 990"]
    return table(header, [["`s1000`", *costs]])


def write_relatives(path: Path, count: int) -> None:
    """The first is 10 kbp of E. coli, and each later one is an earlier one with two substitutions."""
    dice = random.Random(1)
    genomes = [b"".join(dataset("ecoli.fa").read_bytes().splitlines()[1:])[:10_000]]
    while len(genomes) < count:
        child = bytearray(dice.choice(genomes))
        for at in dice.sample(range(len(child)), 2):
            child[at] = dice.choice([base for base in b"ACGT" if base != child[at]])
        genomes.append(bytes(child))
    with path.open("wb") as file:
        file.writelines(b">r%d\n%s\n" % record for record in enumerate(genomes))


def records(folder: Path, repeats: int) -> str:
    counts = [10_000, 100_000]
    for count in counts:
        write_relatives(folder / f"{count}.in", count)
    warm(folder.glob("*.in"))
    commands = {f"{count:,}": build(f"--color-by record -m 1G -o {count}.fa {count}.in") for count in counts}
    runs = alternate(commands, repeats, folder)
    rows = [
        (
            name,
            f"{run.seconds:.1f} s",
            f"{run.mib:.0f} MiB",
            f"{(folder / f'{count}.fa.colors').stat().st_size / 1e6:.1f} MB",
        )
        for count, (name, run) in zip(counts, runs.items(), strict=True)
    ]
    few, many = runs.values()
    print("Ten times the records:", verdict(many.seconds / few.seconds, 20))
    method = "Both builds have `-m 1G`, and keep scratch in the memory that this leaves.\n\n"
    return method + table(["Related records of 10 kbp", "Time", "Memory", "Colours file"], rows)


def stats(index: Path) -> Any:
    return json.loads(call([unitide(), "stats", index, "--json"]))


def write_reads(path: Path) -> list[int]:
    """Writes a million reads of ten strains, and returns the strain of each."""
    origins: list[int] = []
    with path.open("wb") as file:
        for strain in range(0, 1000, 100):
            command: list[str | Path] = [simulator(), "reads", strains()[strain], "4", str(strain + 1)]
            lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines(keepends=True)[:200_000]
            file.writelines(lines)
            origins += [strain] * (len(lines) // 2)
    return origins


def check_origins(folder: Path, origins: list[int]) -> int:
    """Each read that stands in its strain as it is must match that strain. Returns how many those are."""
    reads = (folder / "reads.fa").read_bytes().splitlines()[1::2]
    exact = 0
    seeds: dict[bytes, list[int]] = {}
    with (folder / "matches.txt").open("rb") as matches:
        for number, (read, strain, line) in enumerate(zip(reads, origins, matches, strict=True)):
            if number == 0 or strain != origins[number - 1]:
                genome = re.sub(rb">.*", b"N", strains()[strain].read_bytes()).replace(b"\n", b"")
                genome += b"N" + genome[::-1].translate(bytes.maketrans(b"ACGT", b"TGCA"))
                seeds = {}
                for at in range(0, len(genome), 32):
                    seeds.setdefault(genome[at : at + 32], []).append(at)
            starts = (at - skip for skip in range(32) for at in seeds.get(read[skip : skip + 32], ()))
            if any(genome.startswith(read, start) for start in starts):
                exact += 1
                if b" %d " % strain not in line[:-1] + b" ":
                    raise SystemExit(f"read {number} has no error, and does not match strain {strain}")
    return exact


def search(folder: Path, repeats: int) -> str:
    origins = write_reads(folder / "reads.fa")
    rows = []
    for kind, options in (("simplitigs", "--simplitigs"), ("unitigs", "")):
        call(build(f"--colors {options} -o graph.fa --index colored.udx --list", dataset("s1000.txt")), folder)
        call([unitide(), "index", "graph.fa", "-k", 31, "--no-colors", "-o", "plain.udx"], folder)
        query = ["query", "plain.udx", "reads.fa", "-q"]
        pseudoalign = ["pseudoalign", "colored.udx", "reads.fa", "-q", "--format", "themisto"]
        commands: dict[str, Command] = {}
        for workers in (1, 2):
            commands[f"query {workers}"] = [unitide(), *query, "-w", workers, "-o", f"found{workers}.tsv"]
            commands[f"pseudoalign {workers}"] = [unitide(), *pseudoalign, "-w", workers, "-o", "/dev/null"]
        warm(folder.iterdir())
        seconds = {name: run.seconds for name, run in alternate(commands, repeats, folder).items()}
        require_same(folder, "found1.tsv", "found2.tsv")
        call([unitide(), *pseudoalign, "-o", "matches.txt"], folder)
        exact = check_origins(folder, origins)
        (folder / "matches.txt").unlink()
        figures = stats(folder / "colored.udx")
        gains = [f"{seconds[f'{name} 1'] / seconds[f'{name} 2']:.1f}×" for name in ("query", "pseudoalign")]
        print(f"{kind}: all {exact:,} reads with no error match their strain, and two threads gain", *gains)
        opening = figures["bytes"]["memory"] / figures["bytes"]["file"] - 1
        rows.append([kind, f"{figures['bits_per_kmer']:.2f}", f"{opening:.0%}", f"{seconds['pseudoalign 1']:.1f} s"])
    method = "A million reads of ten strains of `s1000` are answered in Themisto's format, on one thread.\n\n"
    return method + table(["Index of", "Bits a k-mer", "Opening adds", "`pseudoalign`"], rows)


def counts(folder: Path, _repeats: int) -> str:
    rows = []
    for name, cutoff, most in (("chrX20.fq", 3, 5), ("chrX.fa", 1, 1.5)):
        bits = []
        for options in ("--ids", "--ids --counts"):
            call(build(f"-a {cutoff} -o graph.fa --index graph.udx {options}", dataset(name)), folder)
            bits.append(stats(folder / "graph.udx")["bits_per_kmer"])
        rows.append(f"{verdict(bits[1] - bits[0], most, '')} for `{Path(name).stem}`")
    return f"The bits a k-mer that `--counts` adds to `--ids` are {', and '.join(rows)}.\n"


def peer(folder: Path, repeats: int) -> str:
    sshash = tool("sshash", "cargo install sshash")
    write_reads(folder / "reads.fa")
    rows = []
    for kind, options in (("simplitigs", "--simplitigs"), ("unitigs", "")):
        call(build(f"-a 1 {options} -o graph.fa --index graph.udx --list", dataset("s1000.txt")), folder)
        call([sshash, "build", "-i", "graph.fa", "-k", 31, "-m", 15, "-o", "peer"], folder)
        commands: dict[str, Command] = {
            "unitide": [unitide(), "query", "graph.udx", "reads.fa", "-q", "-w", 1, "-o", "found.tsv"],
            "SSHash": [sshash, "stream-bench", "-i", "peer", "-q", "reads.fa"],
        }
        files = {"unitide": [folder / "graph.udx"], "SSHash": list(folder.glob("peer*"))}
        kmers = stats(folder / "graph.udx")["kmers"]
        cells = [
            f"{8 * sum(file.stat().st_size for file in files[name]) / kmers:.2f} bits a k-mer, {run.seconds:.1f} s"
            for name, run in alternate(commands, repeats, folder).items()
        ]
        rows.append([kind, *cells])
    method = "The same reads are looked up without colours, on one thread. SSHash writes no answers.\n\n"
    return method + table(["Index of", "`query`", "SSHash"], rows)


def main() -> None:
    parts = {
        "pangenome": ("A coloured graph", pangenome),
        "records": ("Many samples", records),
        "search": ("A coloured index", search),
        "peer": ("Beside SSHash", peer),
        "counts": ("Counts", counts),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for title, part in (parts[name] for name in arguments.parts or parts):
        with workspace() as folder:
            publish("colors", title, part(folder, arguments.repeats), arguments.repeats)


if __name__ == "__main__":
    main()
