"""Which columns of a table are left out."""

import pytest

from fbsa_db.report.tables import in_columns, without_zero_columns


def table(*rows):
    lines = ("".join(f'<td class="wide">{cell}</td>' for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


@pytest.mark.parametrize("cell", ["0", "0.0%", "–", "\n", "0 <small>0 to 0</small>"])
def test_a_column_that_says_nothing_goes_but_never_the_first(cell):
    page = table("abc", (0, cell, 1), (0, 0, 0))
    assert without_zero_columns(page * 2) == table("ac", (0, 1), (0, 0)) * 2


@pytest.mark.parametrize("cell", ["0.01", "10", "no", "0 <small>0–2</small>", "<div></div>"])
def test_one_figure_word_or_bar_keeps_it(cell):
    page = table("ab", ("x", 0), ("y", cell))
    assert without_zero_columns(page) == page


def test_a_table_with_no_rows_keeps_its_headings():
    assert without_zero_columns(table("ab")) == table("ab")


def test_a_fill_of_nothing_is_kept():
    page = table("ab", ("x", "0%")).replace('"wide">0%', '"short">0%')
    assert without_zero_columns(page) == page


def test_columns_have_every_row_once_and_fit_a_page():
    for count in range(100):
        columns = in_columns(list(range(count)))
        assert [row for column in columns for row in column] == list(range(count))
        assert all(0 < len(column) <= 16 for column in columns)
