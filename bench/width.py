#!/usr/bin/env python3
"""Measures, on few cores, what bounds the gain from many.

busiest   the busiest of 32 workers' share of all CPU time, on genome10
added     the CPU time that more workers add, on genome10 and on 20 kbp
balance   eight processes on sixteen gzip files of reads
ceilings  every command at -w 64, under the least -m that it names
clean     clean and components: on genome10 beside the first release, and on human under -m 8G
"""

import argparse
import gzip
import itertools
import re
import statistics
import subprocess
from pathlib import Path

from harness import (
    MIB,
    Command,
    alternate,
    call,
    dataset,
    read_report,
    release,
    require_same,
    table,
    timed,
    unitide,
    verdict,
    workspace,
)


def command(words: str, *inputs: Path, binary: Path | None = None) -> Command:
    name, *options = words.split()
    return [binary or unitide(), name, *inputs, *options, "-q", "--report", "report.json"]


def busiest(folder: Path) -> str:
    genome = dataset("genome10.fa")
    rows = []
    for words, source, limit in [
        ("build -a 1 -o g.fa.gz", genome, 5),
        ("build -a 1 -o g.gfa --index g.udx", genome, 8),
        ("index -o h.udx", folder / "g.gfa", 10),
    ]:
        run = timed(command(f"{words} -w 32", source), folder)
        report = read_report(folder)
        share = 100 * max(worker["cpu_seconds"] for worker in report["workers"]) / run.cpu_seconds
        path = 100 * sum(phase["busiest_cpu_seconds"] for phase in report["phases"]) / run.cpu_seconds
        rows.append([f"`{words}`", f"{run.cpu_seconds:.0f} s", verdict(share, limit, "%"), f"{path:.1f}%"])
        print(*rows[-1], report["phases"], flush=True)
    require_same(folder, "g.udx", "h.udx")
    return table(["At `-w 32`", "CPU time", "Busiest thread", "Busiest of each phase, summed"], rows)


def added(folder: Path) -> str:
    builds = {str(workers): command(f"build -a 1 -o g.fa -w {workers}", dataset("genome10.fa")) for workers in (2, 64)}
    few, many = (run.cpu_seconds for run in alternate(builds, 1, folder).values())
    rows = [["`genome10`, `-w 64` against `-w 2`", f"{many:.1f} s, {few:.1f} s", verdict(many / few, 1.5)]]
    small = folder / "small.fa"
    small.write_bytes(dataset("ecoli.fa").read_bytes()[:20_300])
    for workers, limit, repeats in ((64, 0.4, 3), (256, 0.25, 1)):
        words = f"build -a 1 -o g.fa -w {workers}"
        builds = {"ours": command(words, small), "first": command(words, small, binary=release("first"))}
        ours, first = (run.cpu_seconds for run in alternate(builds, repeats, folder).values())
        name = f"20 kbp at `-w {workers}`, against the first release"
        rows.append([name, f"{ours:.1f} s, {first:.1f} s", verdict(ours / first, limit)])
    return table(["Work", "CPU times", "Ratio"], rows)


def balance(folder: Path) -> str:
    files = [folder / f"reads-{number}.fq.gz" for number in range(16)]
    with dataset("chrX20.fq").open("rb") as reads:
        for file in files:
            file.write_bytes(gzip.compress(b"".join(itertools.islice(reads, 4 * 200_000)), 1))
    call(command("build -o g.fa -n 8 -w 2", *files), folder)
    report = read_report(folder)

    def by_process(field: str) -> list[float]:
        return [sum(worker[field] for worker in report["workers"] if worker["process"] == each) for each in range(8)]

    columns = {
        "Input read": by_process("input_bytes"),
        "CPU time": by_process("cpu_seconds"),
        "Peak scratch": [process["peak_scratch_bytes"] for process in report["processes"]],
    }
    print(columns)
    rows = [[name, verdict(max(column) / statistics.mean(column), 1.25)] for name, column in columns.items()]
    return table(["With `-n 8 -w 2`", "Busiest process against the mean"], rows)


def least_ceiling(words: Command, folder: Path) -> int:
    """The MiB that a command names when it is refused. One that grows with the graph may refuse twice."""
    ceiling = 1
    while True:
        attempt = [str(word) for word in [*words, "-m", f"{ceiling}M"]]
        done = subprocess.run(attempt, cwd=folder, capture_output=True, text=True, timeout=1800, check=False)
        if done.returncode == 0:
            return ceiling
        named = re.search(r"at least -m (\d+)([MG])", done.stderr)
        if named is None:
            raise SystemExit(done.stderr)
        ceiling = int(named[1]) << (10 if named[2] == "G" else 0)


def ceilings(folder: Path) -> str:
    genome, graph = dataset("genome1.fa"), folder / "g.gfa"
    rows = []
    for words, source in [
        ("build -a 1 -o g.gfa", genome),
        ("build -a 1 -o g.fa.gz --index g.udx", genome),
        ("count -o kmers.txt --histogram histogram.txt", genome),
        ("assemble -o contigs.fa", dataset("reads1.fa")),
        ("index -o g.udx", graph),
        ("clean -o clean.fa", graph),
        ("components -o components.tsv", graph),
    ]:
        ceiling = least_ceiling(command(f"{words} -w 64", source), folder)
        peak = read_report(folder)["processes"][0]["peak_memory_bytes"] / MIB
        rows.append([f"`{words}`", f"{ceiling}M", verdict(peak, ceiling, " MiB")])
        print(*rows[-1], flush=True)
    return table(["At `-w 64`", "Least `-m`", "Peak memory"], rows)


def clean(folder: Path) -> str:
    rows = []
    for name in ("genome10", "human"):
        call(command("build -a 1 -o g.fa", dataset(f"{name}.fa")), folder)
        unitigs = read_report(folder)["graph"]["unitigs"]
        for step in ("clean", "components"):
            run = timed(command(f"{step} -w 2 -m 8G -o {step}.ours", folder / "g.fa"), folder)
            remark = verdict(run.mib / 1024, 8, " GiB")
            if name == "genome10":
                first = timed(command(f"{step} -w 2 -o {step}.first", folder / "g.fa", binary=release("first")), folder)
                require_same(folder, f"{step}.ours", f"{step}.first")
                remark = f"{verdict(run.seconds / first.seconds, 1)} the first release's time"
            each = verdict(run.mib * MIB / unitigs, 280, "")
            rows.append([f"`{step}` of `{name}`", f"{run.seconds:.1f} s", f"{run.mib:,.0f} MiB", each, remark])
            print(*rows[-1], flush=True)
    return table(["Work", "Time", "Peak memory", "Bytes a unitig", "Remark"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (busiest, added, balance, ceilings, clean)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for part in chosen:
        with workspace() as folder:
            print(parts[part](folder), flush=True)


if __name__ == "__main__":
    main()
