"""Samples and answers as Python's own objects, errors that name keywords, and calls that end abruptly."""

import doctest
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import unitide


@pytest.mark.parametrize(
    "samples",
    [
        {"x": "a.fa", "y": [Path("b.fa")]},
        pd.Series({"x": "a.fa", "y": "b.fa"}),
        pd.DataFrame({"mic": [0.5, 4], "Sample": ["x", "y"], "r1": ["a.fa", None], "r2": [None, "b.fa"]}),
        pd.DataFrame({"file": ["a.fa", "b*.fa"], "site": ["gut", "skin"], "min_count": [1, None]}, index=["x", "y"]),
    ],
)
def test_samples_may_be_a_mapping_or_a_frame(samples):
    unitide.build(output="out.fa", samples=samples, k=5)
    assert Path("out.fa").read_text() == Path("pan.fa").read_text()
    assert unitide.read_colors("out.fa").samples == ["x", "y"]
    looked_up, stored = unitide.read_matrix("pan.fa", samples=samples), unitide.read_matrix("out.fa")
    assert (looked_up.samples, looked_up.sequences) == (stored.samples, stored.sequences)
    assert looked_up.values.toarray().tolist() == stored.values.toarray().tolist()


def test_a_matrix_of_counts():
    table = unitide.read_matrix("a.fa", k=5, samples={"s": ["a.fa", "b.fa"]}, value="count")
    assert table.values.toarray().tolist() == [[1.5]]


def test_samples_without_colours_give_a_plain_graph():
    summary = unitide.build(output="core.fa", samples={"x": "a.fa", "y": "b.fa"}, k=5, min_samples=2, colors=False)
    assert (summary.kmers, summary.samples) == (3, 0)
    assert "cr:Z:" not in Path("core.fa").read_text() and not Path("core.fa.colors").exists()


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"min_count": 3, "max_count": 2}, "max_count=2 is below min_count=3"),
        ({"k": 5, "l": 7}, "l=7 must be below k=5"),
        ({"format": "abyss", "kmer_counts": True}, "format='abyss' has no place for kmer_counts"),
        ({"memory": "1M"}, "at least memory='"),
        ({"workers": 1.5}, "workers must be a whole number"),
    ],
)
def test_an_error_names_keywords(keywords, text):
    with pytest.raises(ValueError) as caught:
        unitide.build("a.fa", "out", **keywords)
    assert text in str(caught.value) and " -" not in str(caught.value)


def test_a_path_in_an_error_stays_as_it_is_and_zero_is_false():
    with pytest.raises(FileNotFoundError, match="^x --list y: "):
        unitide.build("x --list y", "out")
    assert unitide.build(["a.fa", "b.fa"], "out", k=5, min_count=1, links=0).links == 0


def test_graphs_are_measured_checked_and_compared():
    assert doctest.testmod(unitide._inspect, extraglobs={"unitide": unitide}) == (0, 3)
    Path("twice.fa").write_text(">0\nAACCT\n>1\nAGGTT\n")
    verdict = unitide.verify("twice.fa", k=5)
    assert not verdict and "AACCT" in verdict.fault


def test_an_index_pickles(monkeypatch):
    stored = pickle.dumps(unitide.Index("pan.udx", workers=1))
    monkeypatch.chdir("/")
    assert pickle.loads(stored).pseudoalign(["", "GAGTC", "CCTGAT"], hits=True) == [{}, {"a": 1}, {"b": 2}]


def run(script):
    start = "import os, signal, sys, threading, time, unitide\nreads = [os.urandom(60).translate(b'ACGT' * 64) for _ in range(20000)]\n"
    before = sorted(os.listdir())
    status = subprocess.run([sys.executable, "-c", start + script], timeout=60, check=False).returncode
    assert sorted(os.listdir()) == before
    return status


def test_sigterm_leaves_no_scratch():
    script = "unitigs = unitide.unitigs(reads, min_count=1); next(unitigs); os.kill(os.getpid(), signal.SIGTERM)"
    assert run(script) == -signal.SIGTERM


def test_an_iterator_fails_in_the_child_of_a_fork_and_goes_on_in_the_parent():
    script = """
unitigs = unitide.unitigs(reads, min_count=1); next(unitigs)
if os.fork() == 0:
    try: list(unitigs)
    except unitide.Error: sys.exit(0)
    sys.exit(1)
sys.exit(os.wait()[1] != 0 or len(list(unitigs)) != 19999)
"""
    assert run(script) == 0


@pytest.mark.parametrize("call", ["read_graph('fifo', k=3)", "matrix('a.fa', 'out', k=3, samples={'s': 'fifo'})"])
def test_ctrl_c_ends_a_wait_on_a_silent_pipe(call):
    os.mkfifo("fifo")
    script = f"""
os.write(os.open("fifo", os.O_RDWR), b">a\\nACGT\\n")
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
try: unitide.{call}
except KeyboardInterrupt: sys.exit(7)
"""
    assert run(script) == 7
