#!/usr/bin/env python3
"""Measures, on few cores, what bounds the gain from many.

busiest   the busiest of 32 workers' share of all CPU time, on genome10 and on 10,000 strains
added     the CPU time that more workers add, on genome10 and on 20 kbp
ceilings  every command at -w 64, under the least -m that it names
clean     clean and components: on genome10, and on human under -m 8G
"""

import argparse
import re
import subprocess
from pathlib import Path

from contig_score import records
from figures import publish
from harness import (
    MIB,
    Command,
    alternate,
    call,
    dataset,
    read_report,
    simulator,
    table,
    timed,
    unitide,
    verdict,
    workspace,
)


def command(words: str, *inputs: Path) -> Command:
    name, *options = words.split()
    return [unitide(), name, *inputs, *options, "-q", "--report", "report.json"]


def write_strains(folder: Path) -> Path:
    """Writes 10,000 relatives of a genome of 1 Mbp, and returns their folder."""
    ancestor, strains = folder / "ancestor.fa", folder / "strains"
    ancestor.write_text(f">ancestor\n{records(dataset('ecoli.fa'))[0][1][:1_000_000]}\n")
    strains.mkdir()
    call([simulator(), "strains", ancestor, 10_000, 1, strains])
    return strains


def busiest(folder: Path) -> str:
    genome = dataset("genome10.fa")
    rows = []
    for name, words, source, limit in [
        ("`genome10`", "build -a 1 -o g.fa.gz", genome, 5),
        ("`genome10`", "build -a 1 -o g.gfa --index g.udx", genome, 8),
        ("10,000 strains of 1 Mbp", "build --colors -o g.fa", write_strains(folder), 5),
    ]:
        run = timed(command(f"{words} -w 32", source), folder)
        share = 100 * max(worker["cpu_seconds"] for worker in read_report(folder)["workers"]) / run.cpu_seconds
        rows.append([name, f"`{words}`", verdict(share, limit, "%")])
    return table(["Input, one run", "At `-w 32`, where an even share is 3.1%", "The busiest thread"], rows)


def added(folder: Path) -> str:
    builds = {str(workers): command(f"build -a 1 -o g.fa -w {workers}", dataset("genome10.fa")) for workers in (2, 64)}
    few, many = (run.cpu_seconds for run in alternate(builds, 3, folder).values())
    rows = [["`genome10` at `-w 64`", f"{verdict(many / few, 1.4)} that of `-w 2`"]]
    small = folder / "small.fa"
    small.write_bytes(dataset("ecoli.fa").read_bytes()[:20_300])
    builds = {str(workers): command(f"build -a 1 -o g.fa -w {workers}", small) for workers in (64, 256)}
    for workers, run in alternate(builds, 3, folder).items():
        rows.append([f"20 kbp at `-w {workers}`", f"{run.cpu_seconds:.1f} s"])
    return table(["Build", "CPU time"], rows)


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
            each = verdict(run.mib * MIB / unitigs, 280, "")
            rows.append([f"`{step}` of `{name}`", f"{run.seconds:.1f} s", f"{run.mib:,.0f} MiB", each])
            print(*rows[-1], flush=True)
    method = "These single runs have `-m 8G`, and their memory includes the scratch that they keep in it.\n\n"
    return method + table(["Work", "Time", "Peak memory", "Bytes a unitig"], rows)


def main() -> None:
    parts = {
        "busiest": ("The busiest thread", busiest),
        "added": ("The cost of more workers", added),
        "ceilings": ("The least memory", ceilings),
        "clean": ("Cleaning large graphs", clean),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them by default")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    for title, part in (parts[name] for name in chosen):
        with workspace() as folder:
            publish("width", title, part(folder))


if __name__ == "__main__":
    main()
