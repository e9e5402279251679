#!/usr/bin/env python3
"""Times `unitide build` beside Cuttlefish 3 on two threads, and writes speed.md and speed.svg.

Every figure is the median of runs that alternate with those it is compared to, and every graph is
checked against BCALM 2's. Cuttlefish comes from `cargo install cuttlefish-rs-cli`.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from digest import check
from harness import (
    ROOT,
    Command,
    Run,
    alternate,
    dataset,
    median,
    one_core,
    read_report,
    table,
    timed,
    tool,
    unitide,
    verdict,
    warm,
    without_limits,
    workspace,
)
from plot import Panel, draw


@dataclass(frozen=True)
class Work:
    """A build, and the most that it may take of Cuttlefish's time and memory."""

    file: str
    k: int
    cutoff: int
    time: float
    memory: float

    @property
    def name(self) -> str:
        return f"{self.file}, k={self.k}"


READS = Work("chrX20.fq", 31, 3, 0.5, 0.3)
GENOME = Work("chrX.fa", 31, 1, 0.7, 0.2)
BACTERIA = Work("bact.fa", 31, 1, 0.7, 0.2)
WORKS = [
    READS,
    Work("chrX20.fq", 55, 3, 0.5, 0.3),
    Work("chrX20.fq.gz", 31, 3, 0.6, 0.3),
    GENOME,
    BACTERIA,
]


def ours(work: Work, workers: int = 2, k: int | None = None) -> Command:
    options = f"-q -k {k or work.k} -a {work.cutoff} -w {workers} -o graph.fa"
    return [unitide(), "build", dataset(work.file), *options.split()]


def cuttlefish(work: Work) -> Command:
    mode = "--ref" if work.cutoff == 1 else f"--read -c {work.cutoff}"
    options = f"{mode} -k {work.k} -t 2 -w . -o cuttlefish"
    return [tool("cuttlefish", "cargo install cuttlefish-rs-cli"), "build", "-s", dataset(work.file), *options.split()]


def bcalm(work: Work) -> Command:
    options = f"-kmer-size {work.k} -abundance-min {work.cutoff} -nb-cores 2 -verbose 0 -out bcalm"
    return [tool("bcalm", "apt-get install bcalm"), "-in", dataset(work.file), *options.split()]


def cost(run: Run) -> str:
    return f"{run.seconds:.1f} s, {run.mib:.0f} MiB"


def beside_cuttlefish(folder: Path, repeats: int) -> Iterator[tuple[Work, Run, Run]]:
    for work in WORKS:
        warm([dataset(work.file)])
        runs = alternate({"theirs": cuttlefish(work), "ours": ours(work)}, repeats, folder)
        graph = check(folder / "graph.fa", work.file.removesuffix(".gz"), work.k, work.cutoff)
        print(work.name, cost(runs["ours"]), cost(runs["theirs"]), graph, sep=" | ", flush=True)
        yield work, runs["ours"], runs["theirs"]


def peers(folder: Path, repeats: int, output: Path) -> str:
    results = list(beside_cuttlefish(folder, repeats))
    names = ["unitide", "Cuttlefish 3"]
    seconds = Panel("Wall seconds", names, [(work.name, [a.seconds, b.seconds]) for work, a, b in results])
    memory = Panel("Peak memory, MiB", names, [(work.name, [a.mib, b.mib]) for work, a, b in results])
    draw(output / "speed.svg", [[seconds, memory]])
    rows = [
        (work.name, cost(a), cost(b), verdict(a.seconds / b.seconds, work.time), verdict(a.mib / b.mib, work.memory))
        for work, a, b in results
    ]
    return table(["Work", *names, "Time", "Memory"], rows)


def beside_bcalm(folder: Path) -> str:
    a, b = timed(ours(BACTERIA), folder), timed(bcalm(BACTERIA), folder)
    row = (BACTERIA.name, cost(a), cost(b), f"{a.seconds / b.seconds:.3f}×", f"{a.mib / b.mib:.3f}×")
    return table(["Work, one run", "unitide", "BCALM 2", "Time", "Memory"], [row])


def scaling(folder: Path, repeats: int) -> str:
    by = alternate({"1": one_core(ours(READS, 1)), "2": ours(READS), "16": ours(READS, 16)}, repeats, folder)
    at = alternate({"31": ours(GENOME), "127": ours(GENOME, k=127)}, repeats, folder)
    example: Command = [unitide(), "build", ROOT / "examples/reads.fq.gz", "-q", "-o", "graph.fa"]
    small = median([timed(example, folder) for _ in range(repeats)])
    gain = by["1"].seconds / by["2"].seconds
    rows = [
        (
            f"{READS.name}: `-w 1` on one core, and `-w 2`",
            f"{by['1'].seconds:.1f} s, {by['2'].seconds:.1f} s",
            f"{gain:.2f}× as fast (at least 1.8{'' if gain >= 1.8 else ': MISSED'})",
        ),
        (
            f"{READS.name}: CPU time of `-w 2` and `-w 16`",
            f"{by['2'].cpu_seconds:.1f} s, {by['16'].cpu_seconds:.1f} s",
            verdict(by["16"].cpu_seconds / by["2"].cpu_seconds, 1.25),
        ),
        (
            f"{GENOME.file}: k=31 and k=127",
            f"{at['31'].seconds:.1f} s, {at['127'].seconds:.1f} s",
            verdict(at["127"].seconds / at["31"].seconds, 2),
        ),
        ("The example reads", f"{small.seconds:.2f} s", verdict(small.seconds, 0.2, " s")),
    ]
    return table(["Work", "Times", "Result"], rows)


def phases(folder: Path) -> str:
    seconds = []
    for prefix in ([], ["env", "UNITIDE_SCALAR=1"]):
        timed([*prefix, *ours(READS), "--report", "report.json"], folder)
        report = read_report(folder)
        seconds.append({phase["name"]: phase["seconds"] for phase in report["phases"]})
    vector, scalar = seconds
    rows = [
        (name, f"{vector[name] / sum(vector.values()):.0%}", f"{vector[name]:.2f} s", f"{scalar[name]:.2f} s")
        for name in vector
    ]
    return table([f"Phase of {READS.name}, one run", "Share", "Vector kernels", "Scalar kernels"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--output", type=Path, default=ROOT / "docs/figures", help="where the table and plot go")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    with workspace() as folder:
        tables = [peers(folder, arguments.repeats, arguments.output), scaling(folder, arguments.repeats)]
        print(tables[-1], flush=True)
        tables += [phases(folder), beside_bcalm(folder)]
    head = "# Speed: results\n\nWritten by `bench/speed.py`. [Benchmarks](../benchmarks.md) gives the method.\n"
    page = "\n".join([head, "![Time and memory beside Cuttlefish 3](speed.svg)\n", *tables])
    (arguments.output / "speed.md").write_text(without_limits(page))
    print(page, end="")
    if "MISSED" in page:
        raise SystemExit(1)


if __name__ == "__main__":
    main()
