"""Errors, Ctrl-C, progress, the GIL and the ceiling."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from tqdm import tqdm

import unitide


@pytest.mark.parametrize(
    ("call", "kind", "text"),
    [
        (lambda: unitide.build("a.fa", "out", k=2), ValueError, "-k"),
        (lambda: unitide.build("a.fa", "out", memory="lots"), ValueError, "40M"),
        (lambda: unitide.build("a.fa", "out", memory="1M"), ValueError, "too little"),
        (lambda: unitide.build("a.fa", "out", order="best"), ValueError, "frequency"),
        (lambda: unitide.build([], "out"), ValueError, "INPUT"),
        (lambda: unitide.build([3], "out"), TypeError, "must be a path"),
        (lambda: unitide.build("a.fa"), ValueError, "output"),
        (lambda: unitide.build("gone.fa", "out"), FileNotFoundError, "gone.fa"),
        (lambda: unitide.build(output="out", list="gone.txt"), FileNotFoundError, "gone.txt"),
        (lambda: unitide.build("a.fa", "gone/out"), OSError, "gone"),
        (lambda: unitide.build("pan.udx", "out"), unitide.Error, "pan.udx"),
        (lambda: unitide.unitigs(["ACGT"], k=-1), ValueError, "k must be"),
        (lambda: unitide.unitigs(["ACGT", "AC>T"], k=3), ValueError, "record 2"),
        (lambda: unitide.unitigs(["ACGT", None], k=3), TypeError, "str or bytes"),
        (lambda: unitide.read_graph("gone.fa"), OSError, "gone.fa"),
        (lambda: unitide.read_colors("pan.fa", k=7), unitide.Error, "k = 5"),
        (lambda: unitide.Index("gone.udx"), FileNotFoundError, "gone.udx"),
        (lambda: unitide.Index("a.fa"), unitide.Error, "not an index"),
        (lambda: "ACGT" in unitide.Index("pan.udx"), ValueError, "k = 5"),
        (lambda: unitide.Index("pan.udx").counts("AACCT"), ValueError, "--counts"),
        (lambda: unitide.Index("pan.udx").pseudoalign("AACCT", 1.5), ValueError, "threshold"),
    ],
)
def test_a_failure_is_an_error_of_its_kind_and_leaves_nothing(call, kind, text):
    before = sorted(os.listdir())
    with pytest.raises(unitide.Error, match=text) as caught:
        call()
    assert isinstance(caught.value, kind) and sorted(os.listdir()) == before


def test_an_error_names_its_file_and_record():
    Path("bad.fa").write_text(">1\nACGT\n>2\nAC!T\n")
    with pytest.raises(unitide.Error) as caught:
        unitide.count("bad.fa", "out", k=3)
    assert (caught.value.path, caught.value.record) == ("bad.fa", 2)


def test_warnings_are_pythons():
    with pytest.warns(UserWarning, match="output is empty"):
        unitide.build("a.fa", "out", k=5)


def test_progress_goes_to_a_callback_or_a_bar_while_other_threads_run(genome):
    told, ticks, has_ended = [], [], threading.Event()

    def tick():
        while not has_ended.wait(0.001):
            ticks.append(len(told))

    threading.Thread(target=tick, daemon=True).start()
    unitide.build(genome, "out", min_count=1, progress=lambda *event: told.append(event))
    has_ended.set()
    assert {"scatter", "compact", "write"} <= {phase for phase, _, _ in told}
    assert any(total and 0 < done <= total for _, done, total in told)
    assert len(ticks) > 3 * len(told)
    with tqdm(file=(screen := io.StringIO())) as bar:
        unitide.build("a.fa", "out", k=5, min_count=1, progress=bar)
    assert "write" in screen.getvalue()


def test_an_exception_in_a_callback_or_an_iterator_stops_the_call(genome, dna):
    def refuse(phase, done, total):
        if phase == "compact":
            raise KeyError(phase)

    def sequences():
        yield dna(2_000_000)
        raise KeyError("no more")

    before = sorted(os.listdir())
    with pytest.raises(KeyError):
        unitide.build(genome, "out", min_count=1, progress=refuse)
    with pytest.raises(KeyError):
        unitide.unitigs(sequences(), min_count=1)
    with unitide.unitigs([dna(3_000_000)], k=11, min_count=1, memory="30M") as unitigs:
        next(unitigs)
    assert sorted(os.listdir()) == before and list(unitigs) == []


@pytest.mark.parametrize(
    "call",
    [
        "unitide.build('fifo', 'out')",
        "unitide.query('pan.udx', 'fifo', 'out')",
        "unitide.unitigs(itertools.repeat('ACGGTCA' * 999))",
        "[unitide.Index('pan.udx').found(long) for long in itertools.repeat(b'AACCTGC' * 9_000_000)]",
    ],
)
def test_ctrl_c_stops_a_call_that_would_never_end(call):
    os.mkfifo("fifo")
    before = sorted(os.listdir())
    fifo = os.open("fifo", os.O_RDWR)
    os.write(fifo, b">1\nAACCTGA\n")
    script = f"""
import itertools, signal, unitide
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    print(flush=True)
    {call}
except KeyboardInterrupt:
    print('stopped')
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as child:
        try:
            child.stdout.readline()
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == b"stopped\n"
        finally:
            child.kill()
            os.close(fifo)
    assert sorted(os.listdir()) == before


@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
def test_the_ceiling_bounds_what_a_call_adds(genome):
    script = f"""
import re, unitide
ballast = b'x' * (100 << 20)
def kib(name):
    return int(re.search(name + r':\\s*(\\d+)', open('/proc/self/status').read())[1])
before = kib('VmRSS')
unitide.build({str(genome)!r}, 'out', min_count=1, memory='24M')
print(kib('VmHWM') - before)
"""
    assert int(subprocess.check_output([sys.executable, "-c", script], timeout=600)) <= 24 << 10
