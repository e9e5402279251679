#!/usr/bin/env python3
"""Measures the FM-index on chrX20's graphs.

size       bits for each base and k-mer, with each option
memory     the k=55 graph and one 100 Mbp unitig under -w 1 -m 64M
lookups    batched lookups beside SSHash (cargo install sshash), on simplitigs
others     single lookups, larger blocks and a plain hash set, on the same queries
traversal  the paper's experiment with ABySS's data, beside a hash table
"""

import argparse
import itertools
import json
import random
import re
import statistics
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from figures import publish
from harness import (
    Command,
    Run,
    call,
    dataset,
    example,
    one_core,
    require_same,
    table,
    timed,
    tool,
    unitide,
    verdict,
    workspace,
)

# For each k: SSHash's minimizer length, the most bits for a k-mer of simplitigs, and the most time
# for present k-mers, absent ones and reads, as a multiple of SSHash's.
MINIMIZER = {31: 15, 55: 19}
MOST_BITS = {31: 2.75, 55: 2.6}
MOST_TIME = {31: (1.0, 0.6, 1.5), 55: (1.5, 0.6, 1.5)}
KINDS = ("present", "absent", "reads")
READS = 300_000


def command(*parts: str | int | Path) -> Command:
    """A quiet run of unitide. Strings are split into words, and paths are not."""
    words = (part.split() if isinstance(part, str) else [str(part)] for part in parts)
    return [unitide(), *itertools.chain.from_iterable(words), "-q"]


def stats(index: Path) -> Any:
    return json.loads(call([unitide(), "stats", index, "--json"]))


@dataclass(frozen=True)
class Bench:
    """The folder that keeps what has been made, and the options."""

    folder: Path
    ks: list[int]
    repeats: int

    def graph(self, k: int, kind: str) -> Path:
        path = self.folder / f"{kind}-{k}.fa"
        if not path.exists():
            options = ["--simplitigs"] if kind == "simplitigs" else []
            call(command("build", dataset("chrX20.fq"), "-k", k, "-a", 3, *options, "-o", path))
        return path

    def index(self, k: int, kind: str, options: str = "") -> Path:
        path = self.folder / f"{kind}-{k}{options.replace(' ', '')}.udx"
        if not path.exists():
            call(command("index", self.graph(k, kind), "-k", k, options, "-o", path))
        return path

    def random_unitig(self, megabases: int) -> Path:
        path, generator = self.folder / f"random-{megabases}.fa", random.Random(megabases)
        if not path.exists():
            blocks = (generator.randbytes(1_000_000).translate(b"ACGT" * 64) for _ in range(megabases))
            with path.open("wb") as output:
                output.writelines(itertools.chain([b">0\n"], blocks, [b"\n"]))
        return path

    def reads(self) -> Path:
        path = self.folder / "reads.fq"
        if not path.exists():
            with dataset("chrX20.fq").open("rb") as source:
                path.write_bytes(b"".join(itertools.islice(source, 4 * READS)))
        return path

    def speed(self, index: Path, way: str) -> Any:
        return json.loads(call([example("lookup_speed"), index, self.reads(), way]))


def size(bench: Bench) -> str:
    rows = []
    plain = [(k, kind, "") for k in bench.ks for kind in ("unitigs", "simplitigs")]
    for k, kind, options in [*plain, (55, "unitigs", "--ids"), (55, "simplitigs", "--locate --block 512")]:
        figures = stats(bench.index(k, kind, options))
        per_base, per_kmer = (8 * figures["bytes"]["memory"] / figures[count] for count in ("bases", "kmers"))
        base = f"{per_base:.2f}" if options else verdict(per_base, 2.45, "")
        kmer = verdict(per_kmer, MOST_BITS[k], "") if kind == "simplitigs" and not options else f"{per_kmer:.2f}"
        rows.append([f"{kind}, k={k}" + (f", `{options}`" if options else ""), base, kmer])
    method = "The graphs are of `chrX20`. The paper's index of chromosome 14 took 3.53 bits a k-mer.\n\n"
    return method + table(["Index in memory", "Bits a base", "Bits a k-mer"], rows)


def memory(bench: Bench) -> str:
    def limited(graph: Path) -> Run:
        return timed(one_core(command("index", graph, "-k 55 -w 1 -m 64M -o", bench.folder / "small.udx")))

    # paper.py publishes the cost of this graph, so here it is only checked.
    print("chrX20:", verdict(limited(bench.graph(55, "unitigs")).mib, 64, " MiB"))
    require_same(bench.folder, "small.udx", bench.index(55, "unitigs").name)
    run = limited(bench.random_unitig(100))
    call(command("index", bench.random_unitig(100), "-k 55 -o", bench.folder / "free.udx"))
    require_same(bench.folder, "small.udx", "free.udx")
    row = ["One unitig of 100 Mbp", f"{run.seconds:.1f} s", verdict(run.mib, 64, " MiB")]
    return table(["`-k 55 -w 1 -m 64M`", "Time", "Memory"], [row])


def sshash(bench: Bench, k: int) -> dict[str, float]:
    program, name = tool("sshash", "cargo install sshash"), bench.folder / f"sshash-{k}"
    if not name.with_suffix(".ssi").exists():
        graph = bench.graph(k, "simplitigs")
        call([program, "build", "-i", graph, "-k", k, "-m", MINIMIZER[k], "-o", name], bench.folder)
    printed = call([program, "bench", "-i", name]) + call([program, "stream-bench", "-i", name, "-q", bench.reads()])
    patterns = {
        "bits": r"total: ([\d.]+)",
        "present": r"positive lookup .* = ([\d.]+)",
        "absent": r"negative lookup .* = ([\d.]+)",
        "reads": r"time_per_kmer = ([\d.]+)",
        "reads_found": r"found_kmers = (\d+)",
    }
    return {figure: float(re.findall(pattern, printed)[0]) for figure, pattern in patterns.items()}


def speed_table(rows: dict[str, Any]) -> str:
    cells = ([name, f"{row['bits']:.2f}", *(f"{row[kind]:.0f}" for kind in KINDS)] for name, row in rows.items())
    return table(["Structure", "Bits a k-mer", "Present", "Absent", "Along reads"], cells)


def lookups(bench: Bench) -> str:
    rows: dict[str, Any] = {}
    for k in bench.ks:
        rounds = [(sshash(bench, k), bench.speed(bench.index(k, "simplitigs"), "batch")) for _ in range(bench.repeats)]
        theirs, ours = (
            {name: statistics.median(run[name] for run in runs) for name in runs[0]}
            for runs in zip(*rounds, strict=True)
        )
        if theirs["reads_found"] != ours["reads_found"]:
            raise SystemExit(f"SSHash finds {theirs['reads_found']} k-mers, and unitide {ours['reads_found']}")
        rows |= {f"SSHash, k={k}": theirs, f"unitide in batches, k={k}": ours}
        for kind, most in zip(KINDS, MOST_TIME[k], strict=True):
            print(f"{kind} against SSHash:", verdict(ours[kind] / theirs[kind], most))
    method = (
        "Times are nanoseconds a k-mer on one thread, over simplitigs, for a million random k-mers of each kind and\n"
        f"for {READS:,} reads. SSHash times itself.\n\n"
    )
    return method + speed_table(rows)


def others(bench: Bench) -> str:
    ways = {"One at a time": ("", "single"), "`--block 256`": ("--block 256", "batch"), "A hash set": ("", "hash")}
    rows = {
        f"{name}, k={k}": bench.speed(bench.index(k, "simplitigs", options), way)
        for k in bench.ks
        for name, (options, way) in ways.items()
    }
    return speed_table(rows)


def traversal(bench: Bench) -> str:
    files = [bench.index(55, "unitigs", "--ids"), bench.graph(55, "unitigs"), dataset("chrX20.fq")]
    printed = call([example("traversal"), *files])
    ours, theirs = ([float(number) for number in re.findall(r"[\d.]+", row)] for row in printed.splitlines()[2:4])
    print(printed)
    print("Bytes a k-mer:", verdict(ours[1], 6.5, ""))
    print("The walk against the hash table's:", verdict(ours[-2] / theirs[-2], 1.5))
    print("The whole run against the hash table's:", verdict(ours[-1] / theirs[-1], 1.5))
    rows = [[name, f"{row[1]:.2f}", f"{row[-1]:.0f} s"] for name, row in (("DBGFM", ours), ("Hash table", theirs))]
    method = (
        "`examples/traversal` fills ABySS's 43 bits a k-mer and walks the graph, at k=55. In the paper, ABySS took\n"
        "8.98 bytes a k-mer on DBGFM and 29.5 on its hash table, and ran 1.5× as long on DBGFM.\n"
        "Our hash table is that of the standard library, which is less than half full at this size.\n\n"
    )
    return method + table(["Structure", "Bytes a k-mer", "CPU time"], rows)


def main() -> None:
    parts = {
        "size": ("Size", size),
        "lookups": ("Lookups beside SSHash", lookups),
        "others": ("Other lookups", others),
        "memory": ("Building under a limit", memory),
        "traversal": ("Traversal", traversal),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", choices=[[], *parts], default=[], metavar="PART", help="default: all")
    parser.add_argument("-k", type=int, choices=MINIMIZER, action="append", help="default: both")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep graphs and indexes here, and reuse them")
    arguments = parser.parse_args()
    with workspace() as temporary:
        folder = (arguments.keep or temporary).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        for title, part in (parts[name] for name in arguments.parts or parts):
            bench = Bench(folder, arguments.k or list(MINIMIZER), arguments.repeats)
            publish("index", title, part(bench), arguments.repeats if part is lookups else 1)


if __name__ == "__main__":
    main()
