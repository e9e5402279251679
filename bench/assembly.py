#!/usr/bin/env python3
"""Assembles pairs beside MEGAHIT and SPAdes, on two threads, and writes the tables of docs/assembly.md.

usage: assembly.py [SET...]      (all by default; a table is written only if all its sets were run)

isolate, mock, chrX10            simulated pairs, with targets for the time and the memory too
pylori-100-15, pylori-250-100,   ART's pairs, each named by its reads' length and its depth
aureus-250-15, aureus-100-100
seqprep, unicycler               pairs from Debian's packages, of which seqprep's are real
soil                             a metagenome under -m 512M, beside its build

Needs Debian's megahit, spades, minimap2 and art-nextgen-simulation-tools. The peers take most of an hour.
Exits 1 if a target is missed.
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from assembly_cases import ART_SETS, PACKAGED_SETS, Case, load_case, peer_assembly
from contig_score import COLUMNS, SHORTEST, Score, n50, records, score
from figures import embed
from harness import Command, Run, require_same, table, timed, unitide, warm, workspace

# For each set that has a target for its cost: the most CPU time, as a share of MEGAHIT's.
CPU_SHARES = {"isolate": 0.1, "mock": 0.05, "chrX10": 0.1}
SIMULATED_SETS = [*CPU_SHARES, *ART_SETS]
SPADES_SETS = ["isolate", "unicycler"]
COSTS = ["CPU time", "Memory"]


@dataclass(frozen=True)
class Result:
    contigs: Path
    run: Run

    def costs(self) -> list[str]:
        return [f"{self.run.cpu_seconds:,.1f} s", f"{self.run.mib:,.0f} MiB"]


def command(job: str, case: Case, output: str) -> Command:
    return [unitide(), job, "-1", case.mates[0], "-2", case.mates[1], "-w", 2, "-o", output]


def assemblies(case: Case, folder: Path) -> dict[str, Result]:
    """Our assembly of a read set and the peers', by the assembler's name."""
    peers = ["MEGAHIT", "SPAdes"] if case.name in SPADES_SETS else ["MEGAHIT"]
    warm(case.mates)
    theirs = {peer: Result(*peer_assembly(peer, case, folder)) for peer in peers}
    return {"unitide": Result(folder / "ours.fa", timed(command("assemble", case, "ours.fa"), folder)), **theirs}


def missed_targets(name: str, results: dict[str, Result], scores: dict[str, Score]) -> Iterator[str]:
    ours, theirs = scores["unitide"], scores["MEGAHIT"]
    targets = {
        "auNGA": ours.aunga >= theirs.aunga,
        "misjoins": ours.misjoined <= theirs.misjoined,
        "errors": ours.errors <= theirs.errors,
        "covered": ours.covered >= theirs.covered - 0.5,
    }
    if name in CPU_SHARES:
        our_run, their_run = results["unitide"].run, results["MEGAHIT"].run
        targets["CPU time"] = our_run.cpu_seconds <= CPU_SHARES[name] * their_run.cpu_seconds
        targets["memory"] = our_run.mib <= their_run.mib
    if "SPAdes" in scores:
        targets["auNGA beside SPAdes"] = ours.aunga >= 0.95 * scores["SPAdes"].aunga
    return (f"{name}: {target}" for target, holds in targets.items() if not holds)


def simulated_reads(names: list[str], folder: Path, missed: list[str]) -> str:
    rows = []
    for case in map(load_case, names):
        assert case.genome is not None
        results = assemblies(case, folder)
        scores = {tool: score(case.genome, result.contigs) for tool, result in results.items()}
        for tool, result in results.items():
            rows.append([f"`{case.name}`", tool, *scores[tool].cells()[1:], *result.costs()])
        missed.extend(missed_targets(case.name, results, scores))
    return table(["Reads", "Assembler", *COLUMNS[1:], *COSTS], rows)


def packaged_reads(names: list[str], folder: Path, _missed: list[str]) -> str:
    rows = []
    for case in map(load_case, names):
        for tool, result in assemblies(case, folder).items():
            sizes = [len(bases) for _, bases in records(result.contigs) if len(bases) >= SHORTEST]
            figures = [len(sizes), sum(sizes), n50(sizes), max(sizes, default=0)]
            rows.append([f"`{case.name}`", tool, *(f"{figure:,}" for figure in figures), *result.costs()])
    return table(["Reads", "Assembler", "Contigs", "Bases", "N50", "Longest", *COSTS], rows)


def under_a_limit(names: list[str], folder: Path, missed: list[str]) -> str:
    case = load_case(*names)
    warm(case.mates)
    runs = {
        "`build -a 2`": timed([*command("build", case, "graph.fa"), "-a", 2], folder),
        "`assemble`": timed(command("assemble", case, "free.fa"), folder),
        "`assemble -m 512M`": timed([*command("assemble", case, "limited.fa"), "-m", "512M"], folder),
    }
    require_same(folder, "free.fa", "limited.fa")
    build, _, limited = runs.values()
    targets = {"time": limited.seconds <= 15 * build.seconds, "memory": limited.mib <= 512}
    missed.extend(f"{case.name}: {target}" for target, holds in targets.items() if not holds)
    rows = [
        [name, f"{run.seconds:.0f} s", f"{run.seconds / build.seconds:.1f}×", f"{run.mib:,.0f} MiB"]
        for name, run in runs.items()
    ]
    return table([f"On `{case.name}`", "Time", "Against `build`", "Memory"], rows)


def main() -> None:
    parts = [
        ("simulated", simulated_reads, SIMULATED_SETS),
        ("packaged", packaged_reads, list(PACKAGED_SETS)),
        ("limit", under_a_limit, ["soil"]),
    ]
    if not set(sys.argv[1:]) <= {name for _, _, names in parts for name in names}:
        raise SystemExit(__doc__)
    missed: list[str] = []
    for title, measure, names in parts:
        if chosen := [name for name in names if name in sys.argv[1:] or not sys.argv[1:]]:
            with workspace() as folder:
                text = measure(chosen, folder, missed)
            if chosen == names:
                embed("assembly", title, text)
            else:
                print(text, flush=True)
    if missed:
        raise SystemExit(f"MISSED: {', '.join(missed)}")


if __name__ == "__main__":
    main()
