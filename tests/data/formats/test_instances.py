import bz2
import gzip
from pathlib import Path

import numpy as np
import pytest
from support import SAMPLES

import splp_hybrid as splp
from splp_hybrid.data.formats import ufllib

SIMPLE = "FILE: x\n2 3 0\n1 10 1 2 3\n2 20 4 5 6\n"
ORLIB = "2 3\ncapacity 10.\ncapacity 20.\n7\n1 4\n7 2\n5 7 3. 6.000\n"


def read(data):
    Path("instance").write_bytes(data if isinstance(data, bytes) else data.encode())
    return splp.read("instance")


@pytest.mark.parametrize("text", [SIMPLE, ORLIB, SIMPLE.removeprefix("FILE: x\n"), ORLIB.replace("\n", " ")])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: ("\n" + text.replace("\n", "\r\n\r\n").replace(" ", "\t")).encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: bz2.compress(text.encode()),
    ],
)
def test_both_formats_are_recognised_however_they_were_saved(text, save):
    instance = read(save(text))
    assert instance.is_integer
    assert (instance.opening_costs.tolist(), instance.costs.tolist()) == ([10, 20], [[1, 2, 3], [4, 5, 6]])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 99)), "binary|not text"),
        (SIMPLE[:-4], "line 4: expected 5 numbers"),
        (SIMPLE.replace(" 3\n2 20", "\n2 20 3"), "line 3: expected 5 numbers"),
        (SIMPLE.replace("5", "NaN"), "line 4: 'NaN' is not a finite number"),
        (SIMPLE.replace("5", "1e999"), "line 4: '1e999' is too large"),
        (SIMPLE.replace("5", "9" * 30), "line 4: .* too large"),
        (SIMPLE + "3 1 1 1 1\n", "line 5: the data goes on"),
        (SIMPLE.replace("2 3 0", "3 3 0"), "ends after 2 of the 3 sites"),
        ("99999999 99999999\n1 2\n", "line 1: the header promises"),
        ("0 3\n", "number of sites"),
        (ORLIB[:-6], "line 7: the file ends"),
        (gzip.compress(SIMPLE.encode(), mtime=0)[:-9], "cut short"),
    ],
)
def test_bad_files_name_the_place_and_the_cause(data, message):
    with pytest.raises(splp.InputError, match=f"^instance.*({message})"):
        read(data)


def test_a_file_that_unpacks_without_end_is_refused():
    with pytest.raises(splp.InputError, match="unpacks to over"):
        read(gzip.compress(b" " * 2**20) * 200)


def test_integers_beyond_floats_are_read_exactly():
    assert read(f"1 1\n0 {2**53 + 1}.\n1 {2**60 + 1}\n").objective([0]) == 2**53 + 2**60 + 2


def test_a_positive_p_limits_the_sites():
    assert read(SIMPLE.replace("2 3 0", "2 3 1")).max_sites == 1


def test_an_unknown_name_suggests_the_nearest_and_a_file_wins_over_a_name():
    with pytest.raises(splp.InputError, match="Did you mean gs750b-1"):
        splp.read("gs750b1")
    Path("ga250a-1").write_text(SIMPLE)
    assert splp.read("ga250a-1").n_sites == 2


def test_written_instances_read_back():
    instance = splp.read(SAMPLES / "sample_orlib.txt")
    ufllib.write(instance, Path("copy.gz"))
    assert np.array_equal(splp.read("copy.gz").costs, instance.costs)


def test_holmbergs_layout_with_padding_and_capacities():
    Path("p").write_bytes(b"2 2\r\n10 5\r\n20 7\r\n1 2\r\n4 5\r\n7 8\r\n\0\0\0 12")
    instance = splp.read("p", capacities="single")
    assert (instance.costs.tolist(), instance.demands.tolist()) == ([[4, 5], [7, 8]], [1, 2])
    assert instance.capacities.tolist() == [10, 20] and instance.single_source and splp.read("p").capacities is None
    assert splp.read("p", format="orlib").costs.tolist() == [[2, 7], [4, 8]]


def test_a_capacitated_p_median_file_is_solved_and_verified(cli):
    Path("p").write_text("4 2\n0 0 6 3\n1 1 6 3\n3 0 6 3\n30 0 6 3\n")
    assert splp.solve(splp.read("p")).objective == pytest.approx(27 + 2**0.5)
    assert not splp.read("p", capacities="split").single_source
    assert cli("solve", "p", "--rounding", "floor", "-o", "plan.json", "--json").json["objective"] == 28
    assert cli("verify", "plan.json", "--json").json[0]["computed"] == 28


@pytest.mark.parametrize(
    ("kind", "rounding", "distance"),
    [("EUC_2D", None, 36), ("CEIL_2D", None, 37), ("ATT", None, 12), ("CEIL_2D", "floor", 36), ("GEO", None, 3956)],
)
def test_tsplib_distances_follow_the_type(kind, rounding, distance):
    Path("a.tsp").write_text(f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 0 0\n2 20 30\nEOF\n")
    assert splp.read("a.tsp", rounding=rounding).costs.tolist() == [[0, distance], [distance, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("DIMENSION: 3\nNODE_COORD_SECTION\n1 0 0\n2 1 1\n", "line 4: DIMENSION is '3'"),
        ("DIMENSION: 2\nNODE_COORD_SECTION\n1 0 0\n2 1\n", "line 4: expected 3"),
        ("3 2 1\n1 2 5\n2 4 5\n", "line 3: an edge needs"),
        ("3 3 1\n1 2 5\n2 3 5\n", "promises 3 edges"),
        ("3 1\n0 0 9 1\n1 1 9 1\n", "line 3: the header promises 3 points"),
        ("2 1\n0 0 9 1\n1 1 9 -1\n", "line 3: a capacity or a load is negative"),
        ("8 1\n" + "0 0 9 1\n" * 7 + "1 1 9\n", "line 9: expected 4"),
    ],
)
def test_points_and_graphs_with_faults(text, message):
    Path("bad").write_text(text)
    with pytest.raises(splp.InputError, match=message):
        splp.read("bad")
