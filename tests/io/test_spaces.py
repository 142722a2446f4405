"""Columns that are separated by spaces."""

import pytest

from calib import InputError
from calib.io.tables import read_table

SAVED = {
    "single": "A y\n1 2.5\n3 4\n",
    "aligned": "\ufeff   A      y\r\n   1    2.5  \r\n\r\n   3      4\r\n",
    "tabs and spaces": "A y\n1\t 2.5\n3 \t4\n",
    "by R": '"A" "y"\n"1" 1 2.5\n"2" 3 4\n',
    "by numpy": "# A y\n1 2.5\n3 4\n",
    "with a title": "My first runs\nA y\n1 2.5\n# a remark\n3 4\n",
}


def read(tmp_path, content, expected="y"):
    (path := tmp_path / "runs.txt").write_bytes(content.encode())
    return read_table(path, expected)


@pytest.mark.parametrize("name", SAVED)
def test_spaces_separate_the_columns(tmp_path, name):
    table = read(tmp_path, SAVED[name])
    assert (table.header, table.rows) == (["A", "y"], [["1", "2.5"], ["3", "4"]])


def test_a_row_with_a_cell_too_few_is_refused_rather_than_shifted(tmp_path):
    with pytest.raises(InputError, match="row 4: it has 2 cells, but the header has 3"):
        read(tmp_path, "A B y\n1 1 2\n2 1 3\n2 4\n")


def test_a_single_column_keeps_the_spaces_in_its_title(tmp_path):
    assert read(tmp_path, "\ufefflead time\n3\n4\n", "lead time").header == ["lead time"]
    with pytest.raises(InputError, match="no column 'time'"):
        read(tmp_path, "lead time\n3\n4\n", "time")
