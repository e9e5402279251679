"""The tests run against an installed wheel, each in a folder of its own."""

import random
import subprocess
import sysconfig
from pathlib import Path

import pytest

import unitide


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, with the two genomes of the docstrings, their graph and its index."""
    monkeypatch.chdir(tmp_path)
    Path("a.fa").write_text(">1\nAACCTGAGTC\n")
    Path("b.fa").write_text(">1\nAACCTGATTG\n")
    unitide.build(["a.fa", "b.fa"], "pan.fa", k=5, colors=True, index="pan.udx", ids=True)
    return tmp_path


@pytest.fixture(scope="session")
def program():
    return Path(sysconfig.get_path("scripts")) / "unitide"


@pytest.fixture(scope="session")
def command(program):
    """Runs the wheel's command, and returns what it wrote."""
    return lambda line: subprocess.run([program, *line.split()], check=True, capture_output=True, timeout=120).stdout


@pytest.fixture(scope="session")
def dna():
    to_letters = bytes(b"ACGT" * 64)
    return lambda length, seed=0: random.Random(seed).randbytes(length).translate(to_letters).decode()


@pytest.fixture(scope="session")
def genome(tmp_path_factory, dna):
    """A file that takes seconds to build."""
    path = tmp_path_factory.mktemp("genome") / "genome.fa"
    path.write_text(f">1\n{dna(12_000_000)}\n")
    return path
