import datetime as dt

import openpyxl
import pytest

ROWS = [["id", "x"], [1, 5], [2, 6]]


@pytest.fixture
def workbook(tmp_path):
    def workbook(merge=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return workbook


def test_a_title_margins_and_empty_rows_are_skipped(workbook, cells):
    rows = [["Trial 7"], [], [None, "id", "x", None], [None, 1, 5.0], [], [None, "2", " 6 "], [None, " "]]
    assert cells(workbook(data=rows, merge="A1:C1")) == {"id": ["1", "2"], "x": ["5", "6"]}


def test_typed_cells_are_spelled_in_one_way(workbook, cells):
    values = [dt.datetime(2024, 3, 4), dt.datetime(2024, 3, 4, 9, 30), True, 0, "#DIV/0!"]
    found = cells(workbook(data=[["id", "x"], *enumerate(values)]))["x"]
    assert found == ["2024-03-04", "2024-03-04 09:30:00", "TRUE", "0", "#DIV/0!"]


def test_the_only_sheet_with_the_columns_is_read(workbook, cells):
    assert cells(workbook(notes=[["About this export"]], data=ROWS))["x"] == ["5", "6"]


def test_two_sheets_with_the_columns_need_sheet(workbook, cells, refusal):
    path = workbook(old=ROWS[:2], New=ROWS)
    assert "`sheet`" in refusal(path)
    assert "one of 'old', 'New'" in refusal(path, sheet="latest")
    assert cells(path, sheet="new")["x"] == ["5", "6"]


def test_a_formula_with_no_stored_result_is_not_read_as_missing(workbook, refusal):
    assert "never calculated (B4)" in refusal(workbook(data=[*ROWS, [3, "=B2+B3"]]))


def test_a_merged_cell_is_not_read_as_missing(workbook, refusal):
    assert "merged cells (B2:B3)" in refusal(workbook(data=ROWS, merge="B2:B3"))


def test_a_repeated_header_or_an_empty_sheet_is_refused(workbook, refusal):
    assert "repeated" in refusal(workbook(data=[["id", "x", "x"], [1, 2, 3]]))
    assert "is empty" in refusal(workbook(data=[]))
