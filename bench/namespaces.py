#!/usr/bin/env python3
"""Runs four processes in network namespaces, each with its own scratch folder.

whole       chrX20, against BCALM 2's graph
cut         the same, with a link cut midway
blocked     whom the processes blame when one port is blocked
capture     what a capture of a coloured build with an index shows, with and without --no-encrypt
encryption  the CPU time that encryption adds on pairs20

Needs iproute2, nftables, tcpdump, and root or user namespaces. The network is private, and ends with the script.
"""

import argparse
import os
import re
import resource
import secrets
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import digest
from figures import embed
from harness import (
    MIB,
    Command,
    call,
    dataset,
    files_of,
    md5,
    read_report,
    simulator,
    table,
    tool,
    unitide,
    verdict,
    workspace,
)
from nodes import wire

NODES = range(4)
CUT = 2
BLOCKED = 1
PORT = 2101
TIMEOUT = 10
# What a process may add to the timeout before it has exited.
SLACK = 5
# How many unitigs are looked for in a capture in their packed form.
PROBES = 50
DATASETS = {
    "whole": "chrX20.fq",
    "cut": "chrX20.fq",
    "blocked": "bact.fa",
    "capture": "ecoli.fa",
    "encryption": "pairs20.txt",
}


@contextmanager
def cluster(arguments: Command, folder: Path) -> Iterator[list[subprocess.Popen[bytes]]]:
    """Starts `unitide build` with `arguments` on every node."""
    (folder / "hosts").write_text("".join(f"10.77.0.{node + 1}:{PORT}\n" for node in NODES))
    environment = {**os.environ, "UNITIDE_TOKEN": secrets.token_hex()}
    processes = []
    try:
        for node in NODES:
            (folder / f"scratch{node}").mkdir(exist_ok=True)
            options = f"-w 1 -n {len(NODES)} -p {node} --hostfile hosts --timeout {TIMEOUT}"
            files = f"--tmp scratch{node} --report report.json -o graph.fa"
            words = ["ip", "netns", "exec", f"node{node}", str(unitide()), "build", *map(str, arguments)]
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


def run(arguments: Command, folder: Path) -> float:
    """Runs a build that must succeed, and returns the CPU seconds of all its processes."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with cluster(arguments, folder) as processes:
        if any(process.wait(1800) for process in processes):
            raise SystemExit((folder / "log0").read_text())
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def last_line(folder: Path, node: int) -> str:
    return (folder / f"log{node}").read_text().splitlines()[-1]


def whole(folder: Path) -> None:
    reads = dataset("chrX20.fq")
    run([reads, "-a", 3], folder)
    print(digest.check(folder / "graph.fa", reads.name, 31, 3), "is BCALM 2's\n")
    report = read_report(folder)
    rows = (
        [node, worker["input_bytes"] // MIB, process["peak_scratch_bytes"] // MIB, worker["network_bytes"] // MIB]
        for node, (worker, process) in enumerate(zip(report["workers"], report["processes"], strict=True))
    )
    print(table(["Process", "Read, MiB", "Peak scratch, MiB", "Sent, MiB"], rows))


def cut(folder: Path) -> None:
    ended: dict[int, float] = {}
    with cluster([dataset("chrX20.fq"), "-a", 3], folder) as processes:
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
    call(["ip", "link", "set", f"port{CUT}", "up"])
    rows, passed = [], not (folder / "graph.fa").exists()
    for node, process in enumerate(processes):
        seconds, said = ended.get(node, float("inf")), last_line(folder, node)
        names_it = node == CUT or f"lost process {CUT} " in said
        passed &= process.returncode == 1 and seconds <= TIMEOUT + SLACK and names_it
        rows.append([node, process.returncode, f"{seconds:.1f}", said])
    print(f"With the link of process {CUT} cut, and --timeout {TIMEOUT}:\n")
    print(table(["Process", "Exit status", "After, s", "Last line"], rows))
    if not passed:
        raise SystemExit("MISSED: all must exit 1 in time, naming the peer, with no output")


def blocked(folder: Path) -> None:
    firewall = ["ip", "netns", "exec", f"node{BLOCKED}", tool("nft", "apt-get install nftables")]
    call(
        [*firewall, f"table inet wall {{ chain in {{ type filter hook input priority 0; tcp dport {PORT} drop; }}; }}"]
    )
    with cluster([dataset("bact.fa")], folder) as processes:
        statuses = [process.wait(6 * TIMEOUT) for process in processes]
    call([*firewall, "delete table inet wall"])
    lines = [last_line(folder, node) for node in NODES]
    print(table(["Process", "Exit status", "Last line"], zip(NODES, statuses, lines, strict=True)))
    # The first process that a line names with its address is the one that it blames.
    if set(statuses) != {1} or {re.findall(r"process (\d+) \(", line)[0] for line in lines} != {str(BLOCKED)}:
        raise SystemExit(f"MISSED: all must exit 1, and blame process {BLOCKED}")


@contextmanager
def capturing(file: Path) -> Iterator[None]:
    """Records the packets that pass between the processes."""
    options = f"-i switch -B 262144 -U --immediate-mode -Z root tcp port {PORT}".split()
    command = [tool("tcpdump", "apt-get install tcpdump"), "-w", str(file), *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as tcpdump:
        assert tcpdump.stderr is not None
        tcpdump.stderr.readline()
        try:
            yield
            time.sleep(2)
        finally:
            tcpdump.terminate()
        if not re.search(r"^0 packets dropped", tcpdump.stderr.read(), re.MULTILINE):
            raise SystemExit("the capture is not complete")


def packed(bases: bytes) -> bytes:
    """`bases` as the workers send them: at two bits each, with the first in the lowest bits."""
    return int(bases.translate(bytes.maketrans(b"ACGT", b"0123"))[::-1], 4).to_bytes(len(bases) // 4, "little")


def capture(folder: Path) -> None:
    (folder / "strains").mkdir()
    call([simulator(), "strains", dataset("ecoli.fa"), 3, 1, folder / "strains"])
    genomes = sorted(folder.glob("strains/*.fa"))
    names = [f"patient-{number}-of-the-ward" for number in range(len(genomes))]
    (folder / "table").write_text("".join(f"{name}\t{path}\n" for name, path in zip(names, genomes, strict=True)))
    rows = []
    for option in ([], ["--no-encrypt"]):
        with capturing(folder / "packets"):
            run(["--samples", "table", "--index", "graph.udx", *option], folder)
        packets = (folder / "packets").read_bytes()
        unitigs = [
            line for line in (folder / "graph.fa").read_bytes().split(b"\n") if line.isalpha() and len(line) > 64
        ]
        probes = [unitig[:32] for unitig in unitigs[:: len(unitigs) // PROBES][:PROBES]]
        as_text = len(re.findall(rb"[ACGT]{31,}", packets))
        as_bits = sum(packed(probe) in packets for probe in probes)
        words = [*names, str(genomes[0].parent), "graph.udx", "--min-count"]
        shown = sum(word.encode() in packets for word in words)
        rows.append([" ".join(option) or "by default", len(packets) // MIB, as_text, as_bits, shown])
    header = ["Run", "Captured, MiB", "Runs of 31 bases", f"Packed unitigs, of {PROBES}", "Names, paths and options"]
    print(table(header, rows))
    if any(rows[0][2:]) or not rows[1][3]:
        raise SystemExit("MISSED: only --no-encrypt may show sequences")
    embed(
        "clusters",
        "capture",
        "It finds no sequence, sample name or path in the traffic of a coloured build with an index.\n"
        f"With `--no-encrypt`, it finds {rows[1][3]} of the {PROBES} unitigs that it looks for.",
    )


def encryption(folder: Path) -> None:
    seconds: dict[str, list[float]] = {"": [], "--no-encrypt": []}
    digests = set()
    for _ in range(3):
        for option, runs in seconds.items():
            runs.append(run([*files_of("pairs20.txt"), *option.split()], folder))
            digests.add(md5(folder / "graph.fa"))
    if len(digests) > 1:
        raise SystemExit("the graphs differ")
    rows = ([option or "by default", ", ".join(f"{each:.1f}" for each in runs)] for option, runs in seconds.items())
    print(table(["Run", "CPU, s"], rows))
    encrypted, plain = map(statistics.median, seconds.values())
    ratio = verdict(encrypted / plain, 1.1)
    embed("clusters", "encryption", f"On `pairs20`, encryption takes {ratio} the CPU time, in medians of three runs.")


def main() -> None:
    measures = {measure.__name__: measure for measure in (whole, cut, blocked, capture, encryption)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", nargs="*", help="[default: all]")
    arguments = parser.parse_args()
    if unknown := set(arguments.measure) - set(measures):
        parser.error(f"there is no measure {unknown.pop()}")
    names = arguments.measure or list(measures)
    # Data sets are made first, because the private network reaches no package.
    for name in names:
        dataset(DATASETS[name])
    wire(len(NODES))
    for name in names:
        with workspace() as folder:
            measures[name](folder)


if __name__ == "__main__":
    main()
