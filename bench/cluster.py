#!/usr/bin/env python3
"""Measures runs of several processes on this machine, on chrX20 at k=31.

overhead   two processes against two threads
stealing   two processes, of which one is held to a quarter of a core
balance    the shares of 16 processes, and their traffic
"""

import argparse
import os
import secrets
import signal
import socket
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

from figures import publish
from harness import (
    Command,
    alternate,
    dataset,
    input_bases,
    read_report,
    require_same,
    table,
    timed,
    unitide,
    verdict,
    workspace,
)

# The slow process runs for the first quarter of each period, as under a cgroup's default quota period.
PERIOD = 0.1
SHARE = 0.25


def build(options: str) -> list[str]:
    return [str(unitide()), "build", str(dataset("chrX20.fq")), *f"-k 31 -a 3 -q {options}".split()]


def overhead(folder: Path, repeats: int) -> str:
    commands: dict[str, Command] = {"-w 2": build("-w 2 -o threads.fa"), "-n 2 -w 1": build("-n 2 -w 1 -o peers.fa")}
    runs = alternate(commands, repeats, folder)
    require_same(folder, "threads.fa", "peers.fa")
    rows = ([f"`{name}`", f"{run.seconds:.1f} s", f"{run.cpu_seconds:.1f} s"] for name, run in runs.items())
    print("Processes against threads:", verdict(runs["-n 2 -w 1"].seconds / runs["-w 2"].seconds, 1.15))
    return table(["`chrX20`", "Time", "CPU time"], rows)


def pinned_pair(folder: Path, output: str, throttle: bool) -> tuple[float, dict[str, Any]]:
    """Runs two processes on a core each, and returns the time and the report."""
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        (folder / "hosts").write_text("".join(f"127.0.0.1:{port.getsockname()[1]}\n" for port in (one, other)))
    environment = {**os.environ, "UNITIDE_TOKEN": secrets.token_hex()}
    command = build(f"-w 1 -n 2 --hostfile hosts --report report.json -o {output}")
    start = time.perf_counter()
    first, second = (
        subprocess.Popen(["taskset", "-c", str(core), *command, "-p", str(index)], cwd=folder, env=environment)
        for index, core in enumerate(sorted(os.sched_getaffinity(0))[:2])
    )
    try:
        while throttle and first.poll() is None:
            for order, until in ((signal.SIGCONT, SHARE * PERIOD), (signal.SIGSTOP, PERIOD)):
                second.send_signal(order)
                time.sleep(max(0, until - (time.perf_counter() - start) % PERIOD))
    finally:
        second.send_signal(signal.SIGCONT)
    if first.wait() or second.wait():
        raise SystemExit("the run failed")
    return time.perf_counter() - start, read_report(folder)


def stealing(folder: Path, repeats: int) -> str:
    pairs = [(pinned_pair(folder, "even.fa", False), pinned_pair(folder, "uneven.fa", True)) for _ in range(repeats)]
    require_same(folder, "even.fa", "uneven.fa")
    even, uneven = (statistics.median(seconds for seconds, _ in runs) for runs in zip(*pairs, strict=True))
    allowed = even * 2 / (1 + SHARE)

    def share(field: str) -> float:
        workers = (report["workers"] for _, (_, report) in pairs)
        return statistics.median(float(fast[field] / (fast[field] + slow[field])) for fast, slow in workers)

    partitions = share("partitions")
    rows = [
        ["Both at full speed", f"{even:.1f} s"],
        ["What 1.25 cores allow", f"{allowed:.1f} s"],
        ["One held to a quarter of its core", f"{uneven:.1f} s, {verdict(uneven / allowed, 1.4)}"],
        ["The other's partitions", f"{partitions:.0%} (at least 70%{'' if partitions >= 0.7 else ': MISSED'})"],
        ["The other's input", f"{share('input_bytes'):.0%}"],
    ]
    phases = zip(*(report["phases"] for _, report in pairs[-1]), strict=True)
    times = ([free["name"], f"{free['seconds']:.1f}", f"{held['seconds']:.1f}"] for free, held in phases)
    print(table(["Phase of the last pair", "At full speed, s", "Held, s"], times))
    period = 1000 * PERIOD
    method = f"The slow process runs for {SHARE * period:.0f} ms in every {period:.0f}, and is frozen for the rest.\n\n"
    return method + table(["Two processes on a core each", "Result"], rows)


def balance(folder: Path, _repeats: int) -> str:
    timed(build("-n 16 -w 1 --report report.json -o graph.fa"), folder)
    report = read_report(folder)
    shares = {
        "Scatters: input bytes dealt": "input_bytes_dealt",
        "Counts: bytes of super-k-mers owned": "partition_bytes_owned",
        "Glues: pairs of fragments": "glued",
    }
    columns = {name: [worker[field] for worker in report["workers"]] for name, field in shares.items()}
    rows = ([name, verdict(max(column) / statistics.mean(column), 1.25)] for name, column in columns.items())
    traffic = sum(worker["network_bytes"] for worker in report["workers"])
    shares_table = table(["Work, before stealing", "Busiest of 16 processes against the mean"], rows)
    return (
        f"{shares_table}\nIn this one run, {traffic / input_bases(report):.2f} bytes a base pass between the processes."
    )


def main() -> None:
    measures = {
        "overhead": ("Processes beside threads", overhead),
        "stealing": ("A slow process", stealing),
        "balance": ("Balance", balance),
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", nargs="*", help="[default: all]")
    parser.add_argument("--repeats", type=int, default=3, help="runs to take the median of [default: 3]")
    arguments = parser.parse_args()
    if unknown := set(arguments.measure) - set(measures):
        parser.error(f"there is no measure {unknown.pop()}")
    for title, measure in (measures[name] for name in arguments.measure or measures):
        with workspace() as folder:
            publish("cluster", title, measure(folder, arguments.repeats), arguments.repeats)


if __name__ == "__main__":
    main()
