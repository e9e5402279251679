"""Paths, places and distances from Python."""

import pathlib

import pandas as pd
import pytest

import unitide


@pytest.fixture
def index():
    unitide.index("pan.fa", "paths.udx", paths=True, samples={"b": "b.fa", "a": "a.fa"})
    return unitide.Index("paths.udx")


@pytest.mark.usefixtures("index")
def test_rows_make_the_frame_that_the_table_makes():
    unitide.locate("paths.udx", ["a.fa", "b.fa"], "places.tsv", min_coverage=0.5)
    frame = pd.DataFrame(unitide.locate("paths.udx", ["a.fa", "b.fa"], min_coverage=0.5))
    written = pd.read_csv("places.tsv", sep="\t", dtype={"query": str, "contig": str})
    assert len(frame) == 4
    pd.testing.assert_frame_equal(frame, written)


def test_genes_are_a_column_only_if_they_are_asked_for(index):
    contig = index.spell("a")[0][0]
    pathlib.Path("a.gff").write_text(f"{contig}\t.\tgene\t2\t4\t.\t+\t.\tName=abc\n")
    places = unitide.locate("paths.udx", "a.fa", gff="a.gff", min_coverage=0.5)
    assert [(place.sample, place.genes) for place in places] == [("a", ["abc"]), ("b", [])]


def test_queries_in_memory_are_named_by_their_keys_or_numbers(index):
    assert [place.query for place in index.places(["CTGATTG", "ctgagtc"], exact=True)] == ["0", "1"]
    assert [place.query for place in index.places(pd.Series({"x": "CTGATTG"}))] == ["x"]
    with pytest.warns(UserWarning, match="1 of 1 queries have no k-mer"):
        assert index.places("ACG") == []


def test_a_sample_is_spelled_whole_or_in_part(index):
    [(contig, sequence)] = index.spell("a")
    assert (sequence, index.spell("a", f"{contig}:3-5")[0][1]) == ("AACCTGAGTC", "CCT")
    with pytest.raises(unitide.Error, match="no sample named"):
        index.spell("c")
    with pytest.raises(unitide.Error, match="has no paths"):
        unitide.Index("pan.udx").spell("a")


def test_a_matrix_takes_names_and_bounds():
    table = unitide.read_matrix("pan.fa", label="name", max_samples=1)
    assert len(table.sequences) == 2 and all(name.isdigit() for name in table.sequences)
