#!/usr/bin/env python3
"""Runs `unitide build` at the paper's size, and checks every graph's bytes.

table     each input beside the first release, on two threads. Writes scale.md and scale.svg
limits    reads from a pipe, and the large inputs under low ceilings
desktop   the paper's whole-human run: reads from a pipe, k=55, -w 1 -m 8G, and then the index

The inputs take 25 GB. The first release needs 16 GB of scratch, and the desktop run 2.6 GB for each
unit of --depth.
"""

import argparse
import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from harness import (
    MIB,
    ROOT,
    Command,
    Run,
    call,
    dataset,
    files_of,
    input_bases,
    md5,
    median,
    read_report,
    release,
    simulator,
    table,
    timed,
    tool,
    unitide,
    verdict,
    warm,
    without_limits,
    workspace,
)
from plot import draw_curves


@dataclass(frozen=True)
class Work:
    """A build at k=31, the MD5 of its graph if that is on record, and its limit beside the first release's time."""

    name: str
    file: str
    cutoff: int
    graph: str | None
    limit: float = 1

    def command(self, binary: Path, options: str = "") -> Command:
        source: Command = ["--list"] if self.file.endswith(".txt") else []
        return [binary, "build", *source, dataset(self.file), *f"-a {self.cutoff} {OPTIONS} {options}".split()]


@dataclass(frozen=True)
class Result:
    run: Run
    bases: int
    scratch: int

    @property
    def nanoseconds(self) -> float:
        """The CPU time for each base."""
        return 1e9 * self.run.cpu_seconds / self.bases

    def __str__(self) -> str:
        return f"{self.run.seconds:.1f} s, {self.run.mib:.0f} MiB, {self.scratch / MIB:,.0f} MiB"


OPTIONS = "-q -w 2 -o graph.fa --report report.json"
GENOMES = [
    Work("`genome1`", "genome1.fa", 1, "e1c47c3ab91d2e383e1a2a874b6f05f2"),
    Work("`genome10`", "genome10.fa", 1, "9724d74f3f82a595ae96b4ca80b4685b", 0.75),
    Work("`human`", "human.fa", 1, "e15462be741d365a152ee74934d439f7", 0.6),
]
READS = [
    Work("1.3 Gbases of reads", "reads1.fa", 3, "e2d82a5f0fdd05737f4456df26232cfc"),
    Work("13 Gbases of reads", "reads10.fa", 3, "1d085f0fa15385ec3f5039ddf9bcb1ad", 0.6),
]
STRAINS = Work("`s1000`", "s1000.txt", 1, "26b588ff253c8d6d4c5b0ac7bc070306")
OTHERS = [
    Work("`bact`", "bact.fa", 1, None),
    Work("`chrX`", "chrX.fa", 1, None),
    Work("`chrX20`", "chrX20.fq", 3, None),
]

PAPER_DESKTOP = "DSK 5 h in 1.1 GB, BCALM 12 h in 43 MB, DBGFM 7 h in 1.5 GB, 4.76 bits a k-mer"


def measure(folder: Path, command: Command, timeout: float = 1800) -> Result:
    """Runs a build that writes report.json."""
    run = timed(command, folder, timeout)
    report = read_report(folder)
    return Result(run, input_bases(report), report["processes"][0]["peak_scratch_bytes"])


def take_graph(folder: Path) -> str:
    """The MD5 of the last graph, which is then removed."""
    digest = md5(folder / "graph.fa")
    (folder / "graph.fa").unlink()
    return digest


def checked(folder: Path, work: Work, command: Command) -> Result:
    warm(files_of(work.file))
    result = measure(folder, command)
    if take_graph(folder) != work.graph:
        raise SystemExit(f"{work.name}: the graph has the wrong bytes")
    return result


def beside_first_release(folder: Path, work: Work, repeats: int) -> tuple[Result, Result]:
    """The medians of this version and of the first release, in runs that alternate."""
    is_long = work.limit < 1 or work is STRAINS
    runs: list[list[Result]] = [[], []]
    graphs = {work.graph} - {None}
    for _ in range(1 if is_long else repeats):
        for results, binary in zip(runs, (unitide(), release("first")), strict=True):
            warm(files_of(work.file))
            results.append(measure(folder, work.command(binary)))
            graphs.add(take_graph(folder))
    if len(graphs) > 1:
        raise SystemExit(f"{work.name}: the graphs differ")
    ours, first = (Result(median([result.run for result in all_]), all_[0].bases, all_[0].scratch) for all_ in runs)
    print(
        work.name,
        ours,
        first,
        f"CPU {ours.run.cpu_seconds:.1f} s, {first.run.cpu_seconds:.1f} s",
        sep=" | ",
        flush=True,
    )
    return ours, first


def beside_cuttlefish(folder: Path) -> str:
    cuttlefish = tool("cuttlefish", "cargo install cuttlefish-rs-cli")
    theirs: Command = [
        cuttlefish,
        "build",
        "-l",
        dataset(STRAINS.file),
        *["--ref", "-k", "31", "-t", "2", "-w", ".", "-o", "cuttlefish"],
    ]
    runs = [checked(folder, STRAINS, STRAINS.command(unitide())).run, timed(theirs, folder)]
    row = [
        STRAINS.name,
        *(f"{run.seconds:.1f} s, {run.mib:,.0f} MiB" for run in runs),
        verdict(runs[0].seconds / runs[1].seconds, 0.65),
    ]
    return table(["Work", "unitide", "Cuttlefish 3", "Time"], [row])


def comparison(folder: Path, arguments: argparse.Namespace) -> str:
    works = [*OTHERS, *GENOMES, *READS, STRAINS]
    results = {work: beside_first_release(folder, work, arguments.repeats) for work in works}
    rows = [
        [
            work.name,
            ours,
            first,
            verdict(ours.run.seconds / first.run.seconds, work.limit),
            f"{ours.nanoseconds:.1f} ns, {first.nanoseconds:.1f} ns",
        ]
        for work, (ours, first) in results.items()
    ]
    curves = {
        f"{kind}{suffix}": [(results[work][which].bases / 1e9, results[work][which].nanoseconds) for work in series]
        for kind, series in (("Genomes", GENOMES), ("Reads", READS))
        for which, suffix in enumerate(("", ", first release"))
    }
    draw_curves(arguments.output / "scale.svg", ("Gbases of input", "CPU time, ns a base"), curves)
    now = {work: pair[0] for work, pair in results.items()}
    checks = [
        [
            "CPU time a base, `human` against `genome1`",
            verdict(now[GENOMES[2]].nanoseconds / now[GENOMES[0]].nanoseconds, 1.25),
        ],
        [
            "The same, 13 against 1.3 Gbases of reads",
            verdict(now[READS[1]].nanoseconds / now[READS[0]].nanoseconds, 1.25),
        ],
        ["Scratch of 13 Gbases of reads", verdict(now[READS[1]].scratch / now[READS[1]].bases, 0.6, " bytes a base")],
    ]
    print("Scratch of s1000:", verdict(now[STRAINS].scratch / MIB, 600, " MiB"))
    print("The most memory:", verdict(max(result.run.mib for result in now.values()), 400, " MiB"))
    page = "\n".join(
        [
            "# Scale: results\n\nWritten by `bench/scale.py`. [Benchmarks](../benchmarks.md) gives the method.",
            "Each build is given by its wall time, peak memory and peak scratch, at k=31 on two threads.\n",
            table(["Work", "unitide", "First release", "Time", "CPU time a base, of each"], rows),
            "![CPU time a base against the size of the input](scale.svg)\n",
            table(["Measure", "Result"], checks),
            beside_cuttlefish(folder),
        ]
    )
    (arguments.output / "scale.md").write_text(without_limits(page))
    return page


def piped(producer: Command, consumer: Command) -> Command:
    """A command that runs `consumer` on what `producer` writes. Only the consumer is timed."""
    return ["bash", "-c", f"exec {shlex.join(map(str, consumer))} < <({shlex.join(map(str, producer))})"]


def limits(folder: Path, _arguments: argparse.Namespace) -> str:
    reads = READS[1]
    from_pipe = piped(["cat", dataset(reads.file)], [unitide(), "build", "-", *f"-a 3 {OPTIONS}".split()])
    pipe = checked(folder, reads, from_pipe)
    strains = checked(folder, STRAINS, STRAINS.command(unitide(), "-m 64M"))
    human = checked(folder, GENOMES[2], GENOMES[2].command(unitide(), "-m 43M"))
    print("Scratch of s1000:", verdict(strains.scratch / MIB, 1200, " MiB"))
    print("Memory:", verdict(strains.run.mib, 64, " MiB"), verdict(human.run.mib, 43, " MiB"))
    results = {f"{reads.name}, from a pipe": pipe, "`s1000 -m 64M`": strains, "`human -m 43M`": human}
    rows = [[name, result, f"{result.nanoseconds:.1f} ns"] for name, result in results.items()]
    return table(["Work", "Time, memory, scratch", "CPU time a base"], rows)


def desktop(folder: Path, arguments: argparse.Namespace) -> str:
    options = ["-q", "-k", "55", "-w", "1", "-m", "8G", "--report", "report.json"]
    reads: Command = [simulator(), "reads", dataset("human.fa"), arguments.depth, 1]
    build = measure(folder, piped(reads, [unitide(), "build", "-", "-a", 3, "-o", "graph.fa", *options]), 6 * 3600)
    graph = read_report(folder)["graph"]
    print(build, f"CPU {build.run.cpu_seconds:.0f} s", graph, sep=" | ", flush=True)
    index = measure(folder, [unitide(), "index", "graph.fa", "-o", "graph.udx", *options], 6 * 3600)
    stats = json.loads(call([unitide(), "stats", "graph.udx", "--json"], folder))
    rows = [
        [
            name,
            f"{step.run.seconds / 60:.1f} min",
            f"{step.run.cpu_seconds / 60:.1f} min",
            f"{step.run.mib:,.0f} MiB",
            f"{step.scratch / 1e9:.1f} GB",
        ]
        for name, step in (("build", build), ("index", index))
    ]
    return (
        f"{arguments.depth}×: {build.bases / 1e9:.1f} Gbases, {graph['kmers']:,} k-mers, {graph['unitigs']:,} unitigs\n"
        f"The index: {stats}\nThe paper: {PAPER_DESKTOP}\n\n"
    ) + table(["Step", "Time", "CPU time", "Peak memory", "Peak scratch"], rows)


def main() -> None:
    parts = {"table": comparison, "limits": limits, "desktop": desktop}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--repeats", type=int, default=2, help="runs of each small input [default: 2]")
    parser.add_argument("--depth", type=int, default=30, help="of the desktop run's reads [default: 30]")
    parser.add_argument("--output", type=Path, default=ROOT / "docs/figures", help="where the table and plot go")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in arguments.parts or parts:
        with workspace() as folder:
            print(parts[part](folder, arguments), flush=True)


if __name__ == "__main__":
    main()
