#!/usr/bin/env python3
"""Runs `unitide build` at the paper's size. The table's graphs are checked against known bytes.

table     genomes and reads of growing size on two threads: from a pipe, and under low memory limits too
desktop   the paper's whole-human run: reads from a pipe, k=55, -w 1 -m 256M, and then the index

The inputs take 25 GB. The desktop run needs 2.6 GB of scratch for each unit of --depth.
"""

import argparse
import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from figures import publish
from harness import (
    MIB,
    Command,
    Run,
    call,
    dataset,
    files_of,
    input_bases,
    md5,
    read_report,
    simulator,
    table,
    timed,
    unitide,
    verdict,
    warm,
    workspace,
)


@dataclass(frozen=True)
class Work:
    """A build at k=31, and the MD5 of its graph."""

    name: str
    file: str
    cutoff: int
    graph: str

    def command(self, options: str = "") -> Command:
        source: Command = ["--list"] if self.file.endswith(".txt") else []
        return [unitide(), "build", *source, dataset(self.file), *f"-a {self.cutoff} {OPTIONS} {options}".split()]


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
        return f"{self.run.cost}, {self.scratch / MIB:,.0f} MiB"


OPTIONS = "-q -w 2 -o graph.fa --report report.json"
SMALL_GENOME = Work("`genome1`", "genome1.fa", 1, "e1c47c3ab91d2e383e1a2a874b6f05f2")
HUMAN = Work("`human`", "human.fa", 1, "e15462be741d365a152ee74934d439f7")
FEW_READS = Work("`reads1`", "reads1.fa", 3, "e2d82a5f0fdd05737f4456df26232cfc")
MANY_READS = Work("`reads10`", "reads10.fa", 3, "1d085f0fa15385ec3f5039ddf9bcb1ad")
STRAINS = Work("`s1000`", "s1000.txt", 1, "26b588ff253c8d6d4c5b0ac7bc070306")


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


def piped(producer: Command, consumer: Command) -> Command:
    """A command that runs `consumer` on what `producer` writes. Only the consumer is timed."""
    return ["bash", "-c", f"exec {shlex.join(map(str, consumer))} < <({shlex.join(map(str, producer))})"]


def growth(folder: Path, _arguments: argparse.Namespace) -> str:
    from_pipe = piped(["cat", dataset(MANY_READS.file)], [unitide(), "build", "-", *f"-a 3 {OPTIONS}".split()])
    results = {
        SMALL_GENOME.name: checked(folder, SMALL_GENOME, SMALL_GENOME.command()),
        HUMAN.name: checked(folder, HUMAN, HUMAN.command()),
        "`human -m 43M`": checked(folder, HUMAN, HUMAN.command("-m 43M")),
        FEW_READS.name: checked(folder, FEW_READS, FEW_READS.command()),
        "`reads10`, from a pipe": checked(folder, MANY_READS, from_pipe),
        "`s1000 -m 64M`": checked(folder, STRAINS, STRAINS.command("-m 64M")),
    }
    genome, human, limited, few_reads, many_reads, strains = results.values()
    print("CPU time a base, human against genome1:", verdict(human.nanoseconds / genome.nanoseconds, 1.25))
    print("The same of reads10 against reads1:", verdict(many_reads.nanoseconds / few_reads.nanoseconds, 1.25))
    print("Scratch of reads:", verdict(many_reads.scratch / many_reads.bases, 0.6, " bytes a base"))
    print("Scratch of s1000:", verdict(strains.scratch / MIB, 1200, " MiB"))
    print("The most memory:", verdict(max(result.run.mib for result in results.values()), 400, " MiB"))
    print("Under limits:", verdict(strains.run.mib, 64, " MiB"), verdict(limited.run.mib, 43, " MiB"))
    rows = [[name, result, f"{result.nanoseconds:.1f} ns"] for name, result in results.items()]
    method = "Each build also writes a report, for which it counts the rare k-mers too.\n\n"
    return method + table(["Input", "Time, memory, scratch", "CPU time a base"], rows)


def desktop(folder: Path, arguments: argparse.Namespace) -> str:
    options = ["-q", "-k", "55", "-w", "1", "-m", "256M", "--report", "report.json"]
    reads: Command = [simulator(), "reads", dataset("human.fa"), arguments.depth, 1]
    build = measure(folder, piped(reads, [unitide(), "build", "-", "-a", 3, "-o", "graph.fa", *options]), 6 * 3600)
    graph = read_report(folder)["graph"]
    print(build, f"CPU {build.run.cpu_seconds:.0f} s", graph, sep=" | ", flush=True)
    index = measure(folder, [unitide(), "index", "graph.fa", "-o", "graph.udx", *options], 6 * 3600)
    stats = json.loads(call([unitide(), "stats", "graph.udx", "--json"], folder))
    steps = [("Count and compact", build, "DSK 5 h in 1.1 GB, BCALM 12 h in 43 MB"), ("Index", index, "7 h in 1.5 GB")]
    rows = [
        [
            name,
            f"{step.run.cpu_seconds / 60:.1f} min",
            f"{step.run.mib:,.0f} MiB",
            f"{step.scratch / 1e9:.1f} GB",
            paper,
        ]
        for name, step, paper in steps
    ]
    return (
        f"This is one run on {arguments.depth}× of `human` ({build.bases / 1e9:.1f} Gbases) from a pipe, "
        f"with `-k 55 -a 3 -w 1 -m 256M`.\nThe index takes {8 * stats['bytes']['memory'] / stats['kmers']:.2f} bits "
        "a k-mer in memory, where the paper's takes 4.76.\n\n"
    ) + table(["Step", "CPU time", "Memory", "Scratch", "In the paper"], rows)


def main() -> None:
    parts = {
        "table": ("Large inputs", growth),
        "desktop": ("The paper's desktop run", desktop),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    parser.add_argument("--depth", type=int, default=30, help="of the desktop run's reads [default: 30]")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for title, part in (parts[name] for name in arguments.parts or parts):
        with workspace() as folder:
            publish("scale", title, part(folder, arguments))


if __name__ == "__main__":
    main()
