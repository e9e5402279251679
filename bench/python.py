#!/usr/bin/env python3
"""Times the Python module beside the command, on chrX. Run it with a Python that has the wheel installed."""

import statistics
import sys
import sysconfig
from pathlib import Path

from harness import Command, alternate, call, dataset, require_same, table, timed, verdict, warm, workspace

REPEATS = 7
BUILD = "import sys, unitide; unitide.build(sys.argv[1], 'module.fa', min_count=3, workers=2)"
FOUND = """
import sys, time, numpy, unitide
sequence = b"".join(open(sys.argv[1], "rb").read().splitlines()[1:])
start = time.perf_counter()
unitide.Index("graph.udx", workers=int(sys.argv[2])).found(sequence)
print(time.perf_counter() - start)
"""


def main() -> None:
    program = Path(sysconfig.get_path("scripts")) / "unitide"
    reads, genome = dataset("chrX20.fq"), dataset("chrX.fa")
    warm([reads, genome])
    with workspace() as folder:
        commands: dict[str, Command] = {
            "module": [sys.executable, "-c", BUILD, reads],
            "command": [program, "build", reads, "-q", "-a", 3, "-w", 2, "-o", "command.fa"],
        }
        module, command = alternate(commands, REPEATS, folder).values()
        require_same(folder, "module.fa", "command.fa")
        results = [("`build` of `chrX20`, with Python's start", module.seconds, command.seconds, 1.05)]
        call([program, "index", "command.fa", "-o", "graph.udx"], folder)
        for workers in (1, 2):
            query: Command = [program, "query", "graph.udx", genome, "-q", "-w", workers]
            pairs = [
                (float(call([sys.executable, "-c", FOUND, genome, workers], folder)), timed(query, folder).seconds)
                for _ in range(REPEATS)
            ]
            found, queried = (statistics.median(times) for times in zip(*pairs, strict=True))
            results.append((f"`found` and `query` of `chrX`, `-w {workers}`", found, queried, 1.3))
    rows = [
        (name, f"{ours:.1f} s", f"{theirs:.1f} s", verdict(ours / theirs, most)) for name, ours, theirs, most in results
    ]
    print(table(["Work", "Module", "Command", "Ratio"], rows))


if __name__ == "__main__":
    main()
