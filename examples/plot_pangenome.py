#!/usr/bin/env python3
"""Plots which samples have each unitig of a pangenome. Needs SciPy and Matplotlib.

usage: plot_pangenome.py PICTURE GENOME...
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import unitide


def plot(genomes: list[str], picture: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        graph = Path(folder, "pan.fa")
        unitide.build(genomes, graph, k=31, colors=True)
        table = unitide.read_matrix(graph, rows="runs")
    present = table.values.toarray() > 0
    kmers = np.array([len(sequence) - 30 for sequence in table.sequences])
    # The core genome comes first, and runs with the same samples lie side by side.
    order = np.lexsort((*present.T, -present.sum(axis=1)))

    figure = Figure(figsize=(9, 1.5 + 0.25 * len(table.samples)), layout="constrained")
    axes = figure.subplots()
    edges = np.concatenate(([0], kmers[order].cumsum()))
    axes.pcolormesh(edges, np.arange(len(table.samples) + 1), present[order].T, cmap="Blues", vmin=0, vmax=1.3)
    axes.set_yticks(np.arange(len(table.samples)) + 0.5, table.samples, parse_math=False)
    axes.invert_yaxis()
    axes.set_xlabel("k-mers, from those of all samples to those of one")
    figure.savefig(picture, dpi=150)


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    plot(sys.argv[2:], sys.argv[1])
