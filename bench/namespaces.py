#!/usr/bin/env python3
"""Builds a graph on four network namespaces, each with its own scratch folder, and then cuts a link midway.

Needs iproute2, and root or user namespaces. The network is private, and ends with the script.
"""

import argparse
import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import digest
from harness import MIB, call, dataset, read_report, table, unitide, workspace

NODES = range(4)
CUT = 2
TIMEOUT = 10
# What a process may add to the timeout before it has exited.
SLACK = 5


def wire() -> None:
    """Joins a namespace for each node to one switch."""
    call(["mount", "-t", "tmpfs", "none", "/run"])
    call(["ip", "link", "add", "switch", "up", "type", "bridge"])
    for node in NODES:
        call(f"ip netns add node{node}".split())
        call(f"ip link add port{node} up master switch type veth peer name eth0 netns node{node}".split())
        call(f"ip -n node{node} address add 10.77.0.{node + 1}/24 dev eth0".split())
        call(f"ip -n node{node} link set eth0 up".split())


@contextmanager
def cluster(reads: Path, folder: Path) -> Iterator[list[subprocess.Popen[bytes]]]:
    (folder / "hosts").write_text("".join(f"10.77.0.{node + 1}:2101\n" for node in NODES))
    environment = {**os.environ, "UNITIDE_TOKEN": secrets.token_hex()}
    processes = []
    try:
        for node in NODES:
            (folder / f"scratch{node}").mkdir()
            options = f"-k 31 -a 3 -w 1 -n {len(NODES)} -p {node} --hostfile hosts --timeout {TIMEOUT}"
            files = f"--tmp scratch{node} --report report.json -o graph.fa"
            words = ["ip", "netns", "exec", f"node{node}", str(unitide()), "build", str(reads)]
            with (folder / f"log{node}").open("wb") as log:
                command = words + options.split() + files.split()
                processes.append(subprocess.Popen(command, cwd=folder, env=environment, stderr=log))
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()
    if left := list(folder.glob("scratch*/*")):
        raise SystemExit(f"scratch was left: {left}")


def whole_run(reads: Path, folder: Path) -> None:
    with cluster(reads, folder) as processes:
        if any(process.wait(1800) for process in processes):
            raise SystemExit((folder / "log0").read_text())
    print(digest.check(folder / "graph.fa", reads.name, 31, 3), "is BCALM 2's\n")
    report = read_report(folder)
    rows = (
        [node, worker["input_bytes"] // MIB, process["peak_scratch_bytes"] // MIB, worker["network_bytes"] // MIB]
        for node, (worker, process) in enumerate(zip(report["workers"], report["processes"], strict=True))
    )
    print(table(["Process", "Read, MiB", "Peak scratch, MiB", "Sent, MiB"], rows))


def cut_run(reads: Path, folder: Path) -> bool:
    ended: dict[int, float] = {}
    with cluster(reads, folder) as processes:
        # A phase is logged when it ends, and scattering ends about halfway.
        while "scatter" not in (folder / "log0").read_text() and processes[0].poll() is None:
            time.sleep(0.02)
        call(["ip", "link", "set", f"port{CUT}", "down"])
        start = time.monotonic()
        while len(ended) < len(NODES) and time.monotonic() < start + 6 * TIMEOUT:
            time.sleep(0.02)
            for node in NODES:
                if processes[node].poll() is not None:
                    ended.setdefault(node, time.monotonic() - start)
    rows, passed = [], not (folder / "graph.fa").exists()
    for node, process in enumerate(processes):
        seconds, said = ended.get(node, float("inf")), (folder / f"log{node}").read_text().splitlines()[-1]
        names_it = node == CUT or f"lost process {CUT} " in said
        passed &= process.returncode == 1 and seconds <= TIMEOUT + SLACK and names_it
        rows.append([node, process.returncode, f"{seconds:.1f}", said])
    print(f"With the link of process {CUT} cut, and --timeout {TIMEOUT}:\n")
    print(table(["Process", "Exit status", "After, s", "Last line"], rows))
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    inside = parser.parse_args().inside
    reads = dataset("chrX20.fq")
    if not inside:
        os.environ["UNITIDE"] = str(unitide())
        user = ["--map-root-user"] if os.geteuid() else []
        os.execvp("unshare", ["unshare", *user, "--net", "--mount", sys.executable, __file__, "--inside"])
    wire()
    with workspace() as folder:
        whole_run(reads, folder)
    with workspace() as folder:
        if not cut_run(reads, folder):
            raise SystemExit("MISSED: all must exit 1 in time, naming the peer, with no output")


if __name__ == "__main__":
    main()
