"""What the benchmarks share: the data sets, timed runs, and tables.

Data sets come from Debian's packages and are kept in $UNITIDE_DATA (default ~/.cache/unitide-data).
$UNITIDE names the binary to measure, and $UNITIDE_EXAMPLES a folder of built examples.
Without them, plain release builds are made. $UNITIDE_SECOND names a binary of the second release,
which is otherwise installed from this repository's history.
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
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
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
    "species.fa": ("genome", "ecoli.fa", 300),
}
# For each list of two gzip files of mates: the simulator's mode, the genomes, and the depth of the first of them.
PAIRS = {
    "isolate.txt": ("pairs", "ecoli.fa", 50),
    "pairs20.txt": ("pairs", "chrX.fa", 20),
    "mock.txt": ("mixture", "bact.fa", 60),
    "soil.txt": ("mixture", "species.fa", 50),
}
RELEASES = {"second": "7b68ff0"}


@dataclass(frozen=True)
class Run:
    """Wall and CPU seconds, and peak resident memory in MiB."""

    seconds: float
    cpu_seconds: float
    mib: float

    @property
    def cost(self) -> str:
        return f"{self.seconds:.1f} s, {self.mib:,.0f} MiB"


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
def release(name: str) -> Path:
    """The binary of an earlier release, by its name in RELEASES."""
    if given := os.environ.get(f"UNITIDE_{name.upper()}"):
        return Path(given).resolve()
    root = DATA / f"{name}-release"
    if not (root / "bin/unitide").exists():
        source: Command = ["--git", ROOT.as_uri(), "--rev", RELEASES[name]]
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


def files_of(name: str) -> list[Path]:
    """The files of a data set. One whose name ends in .txt is a list of them."""
    path = dataset(name)
    return [Path(line) for line in path.read_text().splitlines()] if path.suffix == ".txt" else [path]


def unpack(package: str, folder: Path) -> Path:
    """Unpacks a Debian package in a folder, and returns its usr/share/doc."""
    call(["apt-get", "download", package], cwd=folder)
    call(["dpkg", "-x", *folder.glob(f"{package}_*.deb"), "."], cwd=folder)
    return folder / "usr/share/doc"


def make_dataset(name: str, target: Path) -> None:
    if name in SIMULATED:
        simulate(dataset(SIMULATED[name][0]), SIMULATED[name][1], target)
    elif name in LARGE:
        mode, origin, amount = LARGE[name]
        with target.open("wb") as output:
            subprocess.run([simulator(), mode, dataset(origin), str(amount), "1"], stdout=output, check=True)
    elif name == "noisy20.fq":
        with target.open("wb") as output:
            subprocess.run([simulator(), "long", dataset("chrX.fa"), "20", "1", "30"], stdout=output, check=True)
    elif name in PAIRS:
        mode, origin, depth = PAIRS[name]
        mates = [DATA / f"{target.stem}_{mate}.fq" for mate in (1, 2)]
        call([simulator(), mode, dataset(origin), depth, 1, DATA / target.stem])
        call([tool("libdeflate-gzip", "apt-get install libdeflate-tools"), "-6", "-f", *mates])
        target.write_text("".join(f"{path}.gz\n" for path in mates))
    elif name == "fungi.txt":
        target.write_text("".join(f"{path}\n" for path in write_fungi(target.parent)))
    elif name == "s1000.txt":
        strains = DATA / "s1000"
        strains.mkdir(exist_ok=True)
        call([simulator(), "strains", dataset("ecoli.fa"), 1000, 1, strains])
        target.write_text("".join(f"{path}\n" for path in sorted(strains.glob("*.fa"))))
    elif name in SHIPPED:
        package, pattern = SHIPPED[name]
        with target.open("wb") as output:
            for source in sorted(unpack(package, target.parent).glob(pattern), key=str):
                content = source.read_bytes()
                if not name.endswith(".gz"):
                    content = gzip.decompress(content)
                if "*" in pattern:
                    content = b"".join(line + b"\n" for line in content.split(b"\n") if line.strip())
                output.write(content)
    else:
        with target.open("wb") as output:
            subprocess.run(["gzip", "-c", dataset(name.removesuffix(".gz"))], stdout=output, check=True)


def write_fungi(folder: Path) -> list[Path]:
    """Writes a FASTA file for each genome in an alignment of Zymoseptoria, with that genome's aligned parts."""
    alignment = unpack("maffilter-examples", folder) / "maffilter/examples/Ztritici/tba_refIPO323.maf.gz"
    genomes: dict[str, list[str]] = {}
    with gzip.open(alignment, "rt") as lines:
        for cells in (line.split() for line in lines if line.startswith("s ")):
            record = f">{cells[1]}_{cells[2]}\n{cells[6].replace('-', '')}\n"
            genomes.setdefault(cells[1].split(".")[0], []).append(record)
    (DATA / "fungi").mkdir(exist_ok=True)
    for name, records in genomes.items():
        (DATA / f"fungi/{name}.fa").write_text("".join(records))
    return sorted((DATA / "fungi").glob("*.fa"))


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


def alternate(
    commands: Mapping[str, Command],
    repeats: int = 3,
    cwd: Path | None = None,
    before: Callable[[str], None] = lambda _name: None,
) -> dict[str, Run]:
    """The medians of commands that are run in turn, so that noise falls on all alike.

    `before` is called with a command's name before each of its runs, and is not timed.
    """

    def run(name: str) -> Run:
        before(name)
        return timed(commands[name], cwd)

    rounds = [{name: run(name) for name in commands} for _ in range(repeats)]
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
