"""A table's columns are placed by their names, or the table is refused."""

import io

import numpy as np
import pytest

import nbp
from nbp.formats.shots import shot_files

# The columns a, b and c are detectors, y is the observable, p is a prediction and i is an index.
VALUES = {"a": "0110", "b": "0011", "c": "1000", "y": "0101", "p": "1110", "i": "4567"}


def table(header, order, separator=","):
    rows = zip(*(VALUES[column] for column in order), strict=True)
    return "\n".join([header, *map(separator.join, rows)]) + "\n"


def read(text, detectors, observables):
    file = io.BufferedReader(io.BytesIO(text.encode()))
    return np.vstack(list(shot_files.read(file, "01", detectors, observables)))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (table("Z0_r0,X0_r0,Z0_r1,observable", "abcy"), ["abc", "abcy", "y"]),
        (table("L0,D0,D1,D2", "yabc"), ["abc", "abcy", "y"]),
        (table("L0,D0,D1,D2", "yabc", ""), ["abc", "abcy", "y"]),
        (table("# L0 D0 D1 D2", "yabc", " "), ["abc", "abcy", "y"]),
        (table("D0,obs_flip,D1,D2", "aybc"), ["abc", "abcy", "y"]),
        (table(",logical,north,east,west", "iyabc"), ["abc", "abcy", "y"]),
        (table("shot,D0,D1,D2,predicted_obs,actual", "iabcpy"), ["abc", "abcy", "y"]),
        (table("L0,D0,D1,D2\nbit,bit,bit,bit", "yabc"), ["abc", "abcy", "y"]),
        (table("label,D0,D1,D2", "yabc"), ["abc", "abcy"]),
        (table("actual,predicted", "yp"), ["y"]),
        (table("time,north,east,west", "iabc"), ["abc"]),
        (table("L0,L1,R0", "abc"), ["abc"]),
        ("obs,dets\n0,001\n1,100\n0,110\n1,010\n", ["abcy"]),
    ],
)
def test_columns_are_placed_by_name(text, wanted):
    for order in wanted:
        observables = order.count("y")
        found = read(text, len(order) - observables, observables)
        assert ["".join(map(str, column)) for column in found.T] == [VALUES[one] for one in order]


@pytest.mark.parametrize(
    ("text", "observables", "cause"),
    [
        (table("north,east,west,result", "abcy"), 0, "'north' holds only 0 and 1"),
        (table(",east,west,result", "abcy"), 0, "'' holds only 0 and 1"),
        (table("D0,D1,L0", "aby"), 0, "'L0' would be read as a detector"),
        (table("L0,D0,D1,D2", "yab"), 0, "'L0' would be read as a detector"),
        (table("D0,D1,D2,predicted", "abcp"), 1, "'predicted' would be read as a true"),
        (table("D1,L0,D0,D2", "byac"), 1, "D0 comes after D1"),
        ("shot,D0,D1\n0,0,1\n1,1,1\n", 0, "'shot' would be read as a detector"),
    ],
)
def test_unclear_columns_are_refused(text, observables, cause):
    with pytest.raises(nbp.InputError, match=cause):
        read(text, 3, observables)


def test_no_piece_is_passed_on_before_the_index_is_certain(monkeypatch):
    monkeypatch.setattr(shot_files, "PIECE_BITS", 9)
    file = io.BufferedReader(io.BytesIO(table("north,east,west,result", "abcy").encode()))
    with pytest.raises(nbp.InputError, match="cannot be a shot index"):
        next(shot_files.read(file, "01", 3))


def test_the_index_of_two_shots_is_known_by_its_name():
    assert read(",0,1,2\n0,0,0,1\n1,1,0,0\n", 3, 0).tolist() == [[0, 0, 1], [1, 0, 0]]
