"""What the benchmarks share: the data sets, timed runs, and tables.

Data sets come from Debian's packages and are kept in $UNITIDE_DATA (default ~/.cache/unitide-data).
$UNITIDE names the binary to measure, and $UNITIDE_EXAMPLES a folder of built examples.
Without them, plain release builds are made. $UNITIDE_FIRST names a binary of the first release, which
is otherwise installed from this repository's history.
"""

import filecmp
import functools
import gzip
import hashlib
import json
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("UNITIDE_DATA", Path.home() / ".cache/unitide-data"))
MIB = 1 << 20

Command = Sequence[str | int | Path]

# For each data set that is shipped: its package, and its files under usr/share/doc.
SHIPPED = {
    "virus.fq.gz": ("gasic-examples", "gasic/examples/reads/SRR059298_subset.fastq.gz"),
    "bact.fa": ("ragout-examples", "ragout/examples/*/references/*.fasta.gz"),
    "ecoli.fa": ("ragout-examples", "ragout/examples/E.Coli/references/MG1655-K12.fasta.gz"),
    "chrX.fa": ("smalt-examples", "smalt/test/data/hs37chrXtrunc.fa.gz"),
}
# For each that ART simulates: its genome and depth.
SIMULATED = {"chrX20.fq": ("chrX.fa", 20), "ecoli50.fq": ("ecoli.fa", 50)}
# For each that simulate.cpp makes: its mode, its source, and the copies or the depth.
LARGE = {
    "genome1.fa": ("genome", "chrX.fa", 1),
    "genome10.fa": ("genome", "chrX.fa", 10),
    "human.fa": ("genome", "chrX.fa", 47),
    "reads1.fa": ("reads", "genome1.fa", 20),
    "reads10.fa": ("reads", "genome10.fa", 20),
}
FIRST_RELEASE = "3251cfb"


@dataclass(frozen=True)
class Run:
    """Wall and CPU seconds, and peak resident memory in MiB."""

    seconds: float
    cpu_seconds: float
    mib: float


def call(command: Command, cwd: Path | None = None, timeout: float = 3600) -> str:
    """Runs a command that must succeed, and returns its standard output."""
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=cwd, capture_output=True, text=True, timeout=timeout, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(words)} exited {done.returncode}:\n{done.stderr[-2000:]}")
    return done.stdout


@functools.cache
def unitide() -> Path:
    if "UNITIDE" in os.environ:
        return Path(os.environ["UNITIDE"]).resolve()
    call(["cargo", "build", "--release", "--locked"], cwd=ROOT)
    return ROOT / "target/release/unitide"


@functools.cache
def example(name: str) -> Path:
    if "UNITIDE_EXAMPLES" in os.environ:
        return Path(os.environ["UNITIDE_EXAMPLES"]).resolve() / name
    call(["cargo", "build", "--release", "--locked", "--example", name], cwd=ROOT)
    return ROOT / "target/release/examples" / name


@functools.cache
def first_release() -> Path:
    if "UNITIDE_FIRST" in os.environ:
        return Path(os.environ["UNITIDE_FIRST"]).resolve()
    root = DATA / "first-release"
    if not (root / "bin/unitide").exists():
        source: Command = ["--git", ROOT.as_uri(), "--rev", FIRST_RELEASE]
        call(["cargo", "install", "--locked", *source, "--root", root, "unitide"])
    return root / "bin/unitide"


@functools.cache
def simulator() -> Path:
    DATA.mkdir(parents=True, exist_ok=True)
    call(["c++", "-std=c++20", "-O2", "-o", DATA / "simulate", ROOT / "bench/simulate.cpp"])
    return DATA / "simulate"


def tool(name: str, how: str) -> str:
    """A program on the PATH, or an exit that says how to get it."""
    found = shutil.which(name)
    if found is None:
        raise SystemExit(f"{name} is not on the PATH: {how}")
    return found


def dataset(name: str) -> Path:
    """A data set by its file name, made on first use. Any of them can be had with .gz added."""
    path = DATA / name
    if not path.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        with workspace(DATA) as folder:
            make_dataset(name, folder / name)
            (folder / name).rename(path)
    return path


def make_dataset(name: str, target: Path) -> None:
    if name in SIMULATED:
        simulate(dataset(SIMULATED[name][0]), SIMULATED[name][1], target)
    elif name in LARGE:
        mode, origin, amount = LARGE[name]
        with target.open("wb") as output:
            subprocess.run([simulator(), mode, dataset(origin), str(amount), "1"], stdout=output, check=True)
    elif name == "s1000.txt":
        strains = DATA / "s1000"
        strains.mkdir(exist_ok=True)
        call([simulator(), "strains", dataset("ecoli.fa"), 1000, 1, strains])
        target.write_text("".join(f"{path}\n" for path in sorted(strains.glob("*.fa"))))
    elif name in SHIPPED:
        package, pattern = SHIPPED[name]
        call(["apt-get", "download", package], cwd=target.parent)
        call(["dpkg", "-x", *target.parent.glob("*.deb"), "."], cwd=target.parent)
        with target.open("wb") as output:
            for source in sorted(target.parent.glob(f"usr/share/doc/{pattern}"), key=str):
                content = source.read_bytes()
                if not name.endswith(".gz"):
                    content = gzip.decompress(content)
                if "*" in pattern:
                    content = b"".join(line + b"\n" for line in content.split(b"\n") if line.strip())
                output.write(content)
    else:
        with target.open("wb") as output:
            subprocess.run(["gzip", "-c", dataset(name.removesuffix(".gz"))], stdout=output, check=True)


def simulate(genome: Path, depth: int, target: Path) -> None:
    """Writes reads of 150 bases to `target`, whose name ends in .fq."""
    art = tool("art_illumina", "apt-get install art-nextgen-simulation-tools")
    options = f"-ss HS25 -l 150 -f {depth} -rs 1 -na -q".split()
    call([art, *options, "-i", genome, "-o", target.with_suffix("")])


@contextmanager
def workspace(parent: Path | None = None) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="unitide-bench-", dir=parent) as folder:
        yield Path(folder)


def one_core(command: Command) -> Command:
    return ["taskset", "-c", min(os.sched_getaffinity(0)), *command]


def timed(command: Command, cwd: Path | None = None, timeout: float = 1800) -> Run:
    """Runs a command under GNU time."""
    with tempfile.NamedTemporaryFile("r") as figures:
        gnu_time = tool("time", "apt-get install time")
        start = time.perf_counter()
        call([gnu_time, "-o", figures.name, "-f", "%U %S %M", "timeout", str(timeout), *command], cwd, timeout + 10)
        seconds = time.perf_counter() - start
        user, system, kib = map(float, figures.read().split())
    return Run(seconds, user + system, kib / 1024)


def median(runs: Sequence[Run]) -> Run:
    return Run(
        statistics.median(run.seconds for run in runs),
        statistics.median(run.cpu_seconds for run in runs),
        statistics.median(run.mib for run in runs),
    )


def alternate(commands: Mapping[str, Command], repeats: int = 3, cwd: Path | None = None) -> dict[str, Run]:
    """The medians of commands that are run in turn, so that noise falls on all alike."""
    rounds = [{name: timed(command, cwd) for name, command in commands.items()} for _ in range(repeats)]
    return {name: median([runs[name] for runs in rounds]) for name in commands}


def verdict(value: float, most: float, unit: str = "×") -> str:
    return f"{value:.2f}{unit} (at most {most:g}{'' if value <= most else ': MISSED'})"


def without_limits(text: str) -> str:
    """Text for the manual, which gives the figures of verdicts and not their limits."""
    return re.sub(r" \(at (?:most|least) [^)]*\)", "", text)


def warm(paths: Iterable[Path]) -> None:
    """Reads files into the page cache and lets earlier writes end, so that no run pays for another."""
    os.sync()
    for path in paths:
        with path.open("rb") as file:
            while file.read(1 << 24):
                pass


def md5(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "md5").hexdigest()


def require_same(folder: Path, one: str, other: str) -> None:
    if not filecmp.cmp(folder / one, folder / other, shallow=False):
        raise SystemExit(f"{one} and {other} differ")


def read_report(folder: Path) -> dict[str, Any]:
    """What the last run with `--report report.json` wrote."""
    report: dict[str, Any] = json.loads((folder / "report.json").read_text())
    return report


def input_bases(report: Mapping[str, Any]) -> int:
    """The bases that a build read, if each record is one run of them."""
    bases: int = report["occurrences"] + report["records"] * (report["k"] - 1)
    return bases


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
