"""Unitigs, colours, matrices and lookups match the command's text, or brute force."""

import gc
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import unitide


@pytest.fixture
def samples(dna):
    core = dna(30_000)
    sequences = [core, core[:9000] + dna(500, 1) + core[9000:], core[4000:20_000] + "N" + core[20_100:]]
    for number, sequence in enumerate(sequences):
        Path(f"s{number}.fa").write_text(f">1\n{sequence}\n")
    unitide.build(["s0.fa", "s1.fa", "s2.fa"], "pan.fa", k=9, colors=True, index="pan.udx", ids=True, counts=True)
    return sequences


def canonical(kmer):
    return min(kmer, kmer[::-1].translate(str.maketrans("ACGT", "TGCA")))


def as_text(unitig):
    runs = [] if unitig.runs is None else ["cr:Z:" + ",".join(f"{number}:{kmers}" for number, kmers in unitig.runs)]
    links = [f"L:{sign}:{to}:{to_sign}" for sign, to, to_sign in unitig.links]
    return [f">{unitig.id}", f"KC:i:{unitig.count}", *runs, *links, unitig.sequence]


def test_unitigs_are_the_records_of_the_file(samples, command):
    def words(text):
        return [word for word in text.split() if not word.startswith(("LN", "km"))]

    read = [word for unitig in unitide.read_graph("pan.fa") for word in as_text(unitig)]
    assert read == words(Path("pan.fa").read_text())
    built = unitide.unitigs((sample for sample in samples * 9), k=9, min_count=10)
    expected = command("build -k 9 -a 10" + " s0.fa s1.fa s2.fa" * 9).decode()
    assert [word for unitig in built for word in as_text(unitig)] == words(expected)
    assert next(built, None) is None


@pytest.mark.parametrize("rows", ["unitigs", "runs"])
def test_the_matrix_is_that_of_the_command(samples, command, rows):
    header, *lines = (line.split("\t") for line in command(f"matrix pan.fa --rows {rows}").decode().splitlines())
    table = unitide.read_matrix("pan.fa", rows=rows)
    assert (table.samples, table.sequences) == (header[1:], [line[0] for line in lines])
    assert table.values.format == "csr" and table.values.has_canonical_format
    assert np.allclose(table.values.toarray(), np.array([line[1:] for line in lines], float), atol=1e-4)


def test_only_the_matrix_needs_scipy(monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.sparse", None)
    assert unitide.read_colors("pan.udx").sets == [[0], [1], [0, 1]]
    with pytest.raises(ImportError, match="pip install scipy"):
        unitide.read_matrix("pan.fa")


def test_lookups_along_a_sequence_of_several_parts(samples, dna):
    owners = {}
    for number, sample in enumerate(samples):
        for at in range(len(sample) - 8):
            owners.setdefault(canonical(sample[at : at + 9]), []).append(f"s{number}")
    sequence = dna(600_000, 2) + "N" + samples[1]
    kmers = [sequence[at : at + 9] for at in range(len(sequence) - 8)]
    counts = [0 if "N" in kmer else len(owners.get(canonical(kmer), ())) for kmer in kmers]
    index = unitide.Index("pan.udx")
    found, ids = index.found(sequence), index.ids(sequence.lower().encode())
    assert (found.dtype, ids.dtype) == (np.bool_, np.int64)
    assert index.counts(sequence).tolist() == counts and found.tolist() == [count > 0 for count in counts]
    assert np.array_equal(ids >= 0, found) and len(set(ids[found])) == len(
        {canonical(kmers[at]) for at in found.nonzero()[0]}
    )
    assert all(index.colors(kmer) == sorted(set(owners[canonical(kmer)])) for kmer in kmers[-300:])
    assert index.found("ACGT").shape == index.ids("").shape == (0,)
    assert index.pseudoalign(samples[1] + "N" * 600_000) == ["s1"]


def test_an_array_is_writable_and_a_view_of_it_outlives_the_index(samples):
    view = unitide.Index("pan.udx").ids(samples[0])[100:]
    expected = view.tolist()
    gc.collect()
    absent = [unitide.Index("pan.udx").ids("N" * len(samples[0])) for _ in range(20)]
    view += 1
    assert (view - 1).tolist() == expected and min(expected) >= 0 and all(ids.max() == -1 for ids in absent)


def test_a_build_does_not_load_numpy():
    code = "import sys, unitide; unitide.build('a.fa', 'one.fa', k=5); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False, timeout=60).returncode == 0


def test_a_threshold_is_its_shortest_decimal():
    index = unitide.Index("pan.udx")
    # Sample b has 4 of these 5 k-mers.
    for threshold in (0.8, np.float32(0.8)):
        assert index.pseudoalign("AACCTGAGNAACCT", threshold=threshold) == ["a", "b"]
    assert index.pseudoalign("AACCTGAGNAACCT", threshold=0.8000001) == ["a"]
