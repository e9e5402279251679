#!/usr/bin/env python3
"""Measures coloured graphs and their index, at k=31.

pangenome   s1000 beside Cuttlefish 3, under a low ceiling, and grown by ten strains
records     10,000 and 100,000 related records, each a sample
"""

import argparse
import random
from pathlib import Path

from harness import (
    MIB,
    Command,
    alternate,
    call,
    dataset,
    read_report,
    require_same,
    table,
    tool,
    unitide,
    verdict,
    warm,
    workspace,
)


def strains() -> list[Path]:
    return [Path(line) for line in dataset("s1000.txt").read_text().splitlines()]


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
            *["--ref", "--color", "-k", 31, "-t", 2, "-w", ".", "-o", "cf"],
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
    rows = [(name, f"{run.seconds:.1f} s", f"{run.mib:,.0f} MiB") for name, run in runs.items()]
    return table(["`s1000`", "Time", "Peak memory"], rows) + "\n" + table(["Figure", ""], figures)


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
    growth = verdict(many.seconds / few.seconds, 20)
    return table(["Records", "Time", "Peak memory", "Colours file"], rows) + f"\nTen times the records: {growth}\n"


def main() -> None:
    parts = {"pangenome": pangenome, "records": records}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with workspace() as folder:
        print(parts[arguments.part](folder, arguments.repeats))


if __name__ == "__main__":
    main()
