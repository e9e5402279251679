#!/usr/bin/env python3
"""Keeps the pages in docs/figures, where each benchmark writes its tables, and draws the README's chart from them.

Run by itself, it draws the chart again. With --check, it fails if the chart does not show the pages' figures.
$UNITIDE_FIGURES names another folder for the pages.
"""

import argparse
import os
import re
from pathlib import Path

from harness import ROOT, call, without_limits, workspace
from plot import Panel, draw

FOLDER = Path(os.environ.get("UNITIDE_FIGURES", ROOT / "docs/figures"))
CHART = "headline.svg"

# Each job of the chart: its label, its page, and a pattern for the start of its row. That row has unitide's time and
# memory and then the peer's, from runs that alternated.
HEADLINES = [
    ("Graph of 1.3 Gbases of gzipped pairs (Cuttlefish 3)", "speed", "`pairs20`"),
    ("Coloured graph of 1,000 strains (Cuttlefish 3)", "colors", "`s1000`"),
    ("Filtering against a 3 Gbp host (Deacon)", "reads", "`human`: `soil`"),
    ("100 genes in 1,000 strains (blastn)", "paths", "100 genes of 1 kbp"),
]


def publish(page: str, title: str, text: str, repeats: int = 3) -> None:
    """Prints `text`, and makes it the section `title` of the page that bench/`page`.py writes.

    The section says so if each command had other than the usual number of `repeats`.
    """
    print(f"## {title}\n\n{text}", flush=True)
    path = FOLDER / f"{page}.md"
    head = f"# Results of `bench/{page}.py`\n\n[Benchmarks](../benchmarks.md) describes the machine and the data.\n"
    head, *parts = re.split(r"^## (.*)\n", path.read_text() if path.exists() else head, flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    commit = call(["git", "rev-parse", "--short", "HEAD"], ROOT).strip()
    runs = {1: ", from one run", 3: ""}.get(repeats, f", from {repeats} runs")
    sections[title] = f"{without_limits(text).strip()}\n\nRecorded at {commit}{runs}."
    blocks = [head.strip(), *(f"## {name}\n\n{body.strip()}" for name, body in sections.items())]
    path.write_text("\n\n".join(blocks) + "\n")
    if any(page == source for _, source, _ in HEADLINES):
        draw_chart(FOLDER / CHART)


def embed(page: str, name: str, text: str) -> None:
    """Prints `text`, and puts it in the manual's `page`, in place of what stands between the two marks `name`."""
    print(text, flush=True)
    path = ROOT / f"docs/{page}.md"
    mark = f"<!-- {name} -->\n"
    before, _, after = path.read_text().split(mark)
    path.write_text(f"{before}{mark}{without_limits(text).strip()}\n\n{mark}{after}")
    draw_chart(FOLDER / CHART)


def costs(page: str, row: str) -> list[tuple[float, float]]:
    """The seconds and the MiB of unitide and of its peer, from a row of a page."""
    cost = r" \| ([\d,.]+) s, ([\d,.]+) MiB"
    found = re.search(rf"^\| {row}{cost}{cost}", (FOLDER / f"{page}.md").read_text(), re.MULTILINE)
    if found is None:
        raise SystemExit(f"{page}.md has no row {row} with two costs")
    numbers = [float(number.replace(",", "")) for number in found.groups()]
    return list(zip(numbers[::2], numbers[1::2], strict=True))


def assembly_costs() -> list[tuple[float, float]]:
    """The CPU seconds and the MiB of unitide and of MEGAHIT on `isolate`."""
    row = r"^\| `isolate` \| (?:unitide|MEGAHIT) \|.* ([\d,.]+) s \| ([\d,]+) MiB"
    found = re.findall(row, (ROOT / "docs/assembly.md").read_text(), re.MULTILINE)
    return [(float(seconds.replace(",", "")), float(mib.replace(",", ""))) for seconds, mib in found]


def draw_chart(path: Path) -> None:
    jobs = {label: costs(page, row) for label, page, row in HEADLINES}
    jobs["Assembling E. coli, in CPU seconds (MEGAHIT)"] = assembly_costs()
    series = ["unitide", "the peer in brackets"]
    seconds = Panel("Seconds on two cores", series, [(job, [s for s, _ in both]) for job, both in jobs.items()])
    memory = Panel("Peak memory, MiB", series, [("", [mib for _, mib in both]) for both in jobs.values()])
    draw(path, [[seconds, memory]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    if not parser.parse_args().check:
        return draw_chart(FOLDER / CHART)
    with workspace() as folder:
        draw_chart(folder / CHART)
        if (folder / CHART).read_text() != (FOLDER / CHART).read_text():
            raise SystemExit(f"{CHART} is out of date: run bench/figures.py")


if __name__ == "__main__":
    main()
