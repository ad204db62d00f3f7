import datetime as dt
import re
import zipfile

import openpyxl
import pytest
import xlwt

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


def test_an_escaped_character_is_that_character(workbook, cells):
    rows = [["id", "x_x000D_\n"], [1, "F_x000D_\n"], ["_x000D_"], [2, "a_x1000_b"]]
    assert cells(workbook(data=rows)) == {"id": ["1", "2"], "x": ["F", "a_x1000_b"]}


def test_a_strict_workbook_is_read(workbook, cells, tmp_path):
    with zipfile.ZipFile(workbook(data=ROWS)) as usual, zipfile.ZipFile(tmp_path / "s.xlsx", "w") as strict:
        for name in usual.namelist():
            old = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
            strict.writestr(name, re.sub(old, rb"http://purl.oclc.org/ooxml/\1/", usual.read(name)))
    assert cells(tmp_path / "s.xlsx")["x"] == ["5", "6"]


def test_an_old_workbook_keeps_its_errors_date_system_and_merges(cells, refusal, tmp_path):
    book, path = xlwt.Workbook(), tmp_path / "t.xls"
    book.dates_1904, sheet = True, book.add_sheet("data")
    for row, value in enumerate(["id", 1, 2, 3]):
        sheet.write(row, 0, value)
    sheet.write(0, 1, "x")
    sheet.row(1).set_cell_error(1, "#DIV/0!")
    sheet.write(2, 1, 366, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
    book.save(path)
    assert cells(path)["x"] == ["#DIV/0!", "1905-01-01", ""]
    sheet.merge(2, 3, 1, 1)
    book.save(path)
    assert "merged cells (B3:B4)" in refusal(path)
