#!/usr/bin/env python3
"""Times `unitide build` and `unitide index` on two threads, and writes docs/figures/speed.md.

builds    inputs as users bring them, beside Cuttlefish 3 (cargo install cuttlefish-rs-cli)
indexes   the indexes of genomes of growing size
settings  other numbers of workers, another k, and no vector kernels
bcalm     one build beside BCALM 2

The targets are shares of the second release's time, in runs that alternate with it, and every output must have that
release's bytes. The script prints how each target fared, and exits 1 if one is missed. The inputs take 27 GB.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from figures import publish
from harness import (
    MIB,
    Command,
    Run,
    alternate,
    call,
    dataset,
    files_of,
    one_core,
    read_report,
    release,
    require_same,
    table,
    timed,
    tool,
    unitide,
    verdict,
    warm,
    workspace,
)

HAS_AVX512 = "avx512_vbmi2" in Path("/proc/cpuinfo").read_text()


@dataclass(frozen=True)
class Work:
    """A build at k=31, and the most that it may take of the second release's time and scratch."""

    file: str
    cutoff: int
    time: float
    scratch: float | None = None
    has_colors: bool = False
    # A slow build is run only once, and not by Cuttlefish.
    is_slow: bool = False

    @property
    def name(self) -> str:
        return f"`{Path(self.file).stem}`" + (" with colours" if self.has_colors else "")

    def command(self, program: Path, output: str = "graph.fa", workers: int = 2) -> Command:
        colors = ["--colors"] if self.has_colors else []
        return [program, "build", *files_of(self.file), *colors, "-a", self.cutoff, "-w", workers, "-q", "-o", output]

    def cuttlefish(self) -> Command:
        source = "-l" if self.file.endswith(".txt") else "-s"
        mode = ("--ref" if self.cutoff == 1 else f"--read -c {self.cutoff}") + (" --color" if self.has_colors else "")
        program = tool("cuttlefish", "cargo install cuttlefish-rs-cli")
        return [program, "build", source, dataset(self.file), *f"{mode} -k 31 -t 2 -w . -o cuttlefish".split()]


PAIRS = Work("pairs20.txt", 3, 0.8, 0.7)
WORKS = [
    PAIRS,
    Work("soil.txt", 2, 0.7, 0.7),
    Work("noisy20.fq", 3, 0.65, 0.7),
    Work("fungi.txt", 1, 0.75, has_colors=True),
    Work("s1000.txt", 1, 0.9),
    Work("genome10.fa", 1, 0.9),
    Work("reads10.fa", 3, 0.9, is_slow=True),
]


class Bench:
    """The folder of the runs, their number, and how the targets have fared."""

    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder = folder
        self.repeats = repeats
        self.has_missed = False

    def judge(self, target: str, value: float, most: float, unit: str = "×") -> None:
        print(f"{target}: {verdict(value, most, unit)}", flush=True)
        self.has_missed |= value > most

    def scratch(self, command: Command) -> float:
        """The peak MiB of scratch. A report makes a build count its rare k-mers too, so this run is not timed."""
        call([*command, "--report", "report.json"], self.folder)
        return float(read_report(self.folder)["processes"][0]["peak_scratch_bytes"] / MIB)


def one_build(bench: Bench, work: Work) -> list[str]:
    warm(files_of(work.file))
    commands = {"second": work.command(release("second"), "second.fa"), "ours": work.command(unitide())}
    if HAS_AVX512 and not work.is_slow:
        commands["AVX2"] = ["env", "UNITIDE_AVX512=0", *work.command(unitide(), "avx2.fa")]
    runs = alternate(commands, 1 if work.is_slow else bench.repeats, bench.folder)
    for output in ["graph.fa", *(["avx2.fa"] if "AVX2" in runs else [])]:
        for ending in ["", *([".colors"] if work.has_colors else [])]:
            require_same(bench.folder, f"second.fa{ending}", f"{output}{ending}")
    ours = runs["ours"]
    print(work.name, runs, flush=True)
    bench.judge(f"{work.name}, time", ours.seconds / runs["second"].seconds, work.time)
    bench.judge(f"{work.name}, memory", ours.mib, 400, " MiB")
    scratch = ""
    if work.scratch is not None:
        own, theirs = (bench.scratch(commands[name]) for name in ("ours", "second"))
        bench.judge(f"{work.name}, scratch", own / theirs, work.scratch)
        scratch = f"{own:,.0f} MiB"
    if work.is_slow:
        return [work.name, ours.cost, "", "", "", scratch]
    with workspace() as folder:
        peer = timed(work.cuttlefish(), folder)
    avx2 = f"{runs['AVX2'].seconds:.1f} s" if "AVX2" in runs else ""
    return [work.name, ours.cost, peer.cost, f"{ours.seconds / peer.seconds:.2f}×", avx2, scratch]


def builds(bench: Bench) -> str:
    rows = [one_build(bench, work) for work in WORKS]
    bench.judge("Scratch at -m 8G", bench.scratch([*PAIRS.command(unitide()), "-m", "8G"]), 100, " MiB")
    method = "Cuttlefish ran once, after unitide's runs. `reads10` is a single run of unitide alone.\n\n"
    return method + table(["Input", "unitide", "Cuttlefish 3", "Time", "Without AVX-512", "Scratch"], rows)


def indexes(bench: Bench) -> str:
    rows, per_base = [], {}
    runs: dict[str, Run] = {}
    words: Command = ["index", "graph.fa", "-k", 31, "-w", 2, "-q", "-o"]
    for genome, limits in {"chrX": [""], "genome10": ["", "-m 64M"], "human": ["-m 1500M"]}.items():
        options = ["-a", "1", "--simplitigs", "-q", "-o", "graph.fa", "--report", "report.json"]
        call([unitide(), "build", dataset(f"{genome}.fa"), *options], bench.folder)
        bases = read_report(bench.folder)["graph"]["bases"]
        commands: dict[str, Command] = {
            f"{genome} {limit}".strip(): [unitide(), *words, "graph.udx", *limit.split()] for limit in limits
        }
        second: dict[str, Command] = (
            {"second": [release("second"), *words, "second.udx"]} if genome == "genome10" else {}
        )
        warm([bench.folder / "graph.fa"])
        runs |= alternate(commands | second, 1 if genome == "human" else bench.repeats, bench.folder)
        if second:
            require_same(bench.folder, "graph.udx", "second.udx")
        for name in commands:
            per_base[name] = 1e9 * runs[name].cpu_seconds / bases
            rows.append([f"`{name}`", runs[name].cost, f"{per_base[name]:.0f} ns"])
    bench.judge("genome10, time", runs["genome10"].seconds / runs["second"].seconds, 0.4)
    bench.judge("genome10 against chrX, a base", per_base["genome10"] / per_base["chrX"], 1.25)
    bench.judge("genome10 at -m 64M", runs["genome10 -m 64M"].seconds / runs["genome10"].seconds, 2)
    bench.judge("human against genome10, a base", per_base["human -m 1500M"] / per_base["genome10"], 1.25)
    return "`human` is a single run.\n\n" + table(["The simplitigs of", "Time and memory", "CPU time a base"], rows)


def settings(bench: Bench) -> str:
    usual = PAIRS.command(unitide())
    commands = {
        "usual": usual,
        "`-w 1`, on one core": one_core(PAIRS.command(unitide(), workers=1)),
        "`-w 16`": PAIRS.command(unitide(), workers=16),
        "`-k 55`": [*usual, "-k", 55],
        "`-k 127`": [*usual, "-k", 127],
        "`UNITIDE_SCALAR=1`": ["env", "UNITIDE_SCALAR=1", *usual],
    }
    warm(files_of(PAIRS.file))
    runs = alternate(commands, bench.repeats, bench.folder)
    base = runs.pop("usual")
    rows = [
        (name, f"{run.seconds / base.seconds:.2f}×", f"{run.cpu_seconds / base.cpu_seconds:.2f}×")
        for name, run in runs.items()
    ]
    return table([f"{PAIRS.name}, against its usual build", "Time", "CPU time"], rows)


def bcalm(bench: Bench) -> str:
    work = Work("bact.fa", 1, 1)
    options = ["-kmer-size", "31", "-abundance-min", "1", "-nb-cores", "2", "-verbose", "0", "-out", "bcalm"]
    ours = timed(work.command(unitide()), bench.folder)
    theirs = timed([tool("bcalm", "apt-get install bcalm"), "-in", dataset(work.file), *options], bench.folder)
    return table(["Input, one run", "unitide", "BCALM 2"], [(work.name, ours.cost, theirs.cost)])


def main() -> None:
    parts = {
        "builds": ("Beside Cuttlefish 3", builds),
        "indexes": ("Indexing", indexes),
        "settings": ("Other settings", settings),
        "bcalm": ("Beside BCALM 2", bcalm),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=[[], *parts], default=[], metavar="PART", help="default: all")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    has_missed = False
    for title, part in (parts[name] for name in arguments.parts or parts):
        with workspace() as folder:
            bench = Bench(folder, arguments.repeats)
            publish("speed", title, part(bench))
            has_missed |= bench.has_missed
    raise SystemExit(has_missed)


if __name__ == "__main__":
    main()
