import pytest

from sbw_dagster.sources.formats import Request, read_table

TABLE = {"id": ["1", "2"], "x": ["é", "b"]}


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\nid;x\n1;é\n2;b\n",
        "id|x\n1|é\n2|b\n",
        "id , x\n1 , é\n2 , b\n",
        '"","id","x"\n"1",1,"é"\n"2",2,"b"\n',
        "Record ID,Some label\nid,x\n1,é\n2,b\n",
        "id,x\n1,é,,\n2,b,,\n",
        "id,x,\n1,é,\n2,b,checked\n",
        "id,x\r\r\n1,é\r\r\n2,b\r\r\n\x1a",
        "id,x\n1,\u200bé\u00a0\n2,b",
        'id,note,x\n1,"one\ntwo, three",é\n2,,b\n',
        "id,T,t,x\n1,0,0,é\n2,0,0,b\n",
        "id,note,x,note\n1,0,é,0\n2,0,b,0\n",
        " id   x \n  1   é\n  2 \t b \n",
        '"id" "x"\n"7" 1 "é"\n"Ann" 2 "b"\n',
        "id\tx\n1\t1\té\n2\t2\tb\n",
        "id~x\n1~é\n2~b\n",
        "Listing of id and x\n\nid,x\n1,é\n2,b\n",
    ],
)
def test_the_habits_of_exports_do_not_change_the_cells(write, cells, text):
    assert cells(write("t.csv", text)) == TABLE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,X\n1,2,3\n", "'X' is repeated, in columns 2 and 3"),
        ("id,x\n1,2\n2,1,234\n3,4\n", "line 3 has 3"),
        ("id,x,\n1,2\n2,1,234\n3,4\n", "line 3 has 3"),
        ("id,x,note\n1,2,\n2,1,234,\n3,4,\n", "line 3 has 4"),
        ("id,x,y\n1,2,3\n2,3", "truncated"),
        ("id,x\n1,2\nExported by the data centre\n", "a note below the table"),
        ('id,x\n1,"a\n2,b\n', "line 2 has a quotation mark that is not closed"),
        ('id,x\n1,"a\n2,b\n3,c"\n', "lines 2 to 4 look like separate rows"),
        ("1,2\n3,4\n", "has no header"),
        ("id,x\n1,2,5\n2,1,5\n", "line 2 has 3"),
        ("id x\n1 usual care\n2 drug\n", "line 2 has 3"),
        ("1,20\nid,x\n2,30\n", "looks like data"),
        ("\n \n", "is empty"),
    ],
)
def test_cells_that_may_be_out_of_place_are_refused(write, refusal, text, message):
    assert message in refusal(write("t.csv", text))


def test_a_repeated_header_and_ragged_rows_are_reported_together(write, refusal):
    message = refusal(write("t.csv", "id,x,x\n1,2\n2,3,4\n"))
    assert "repeated" in message
    assert "line 2 has 2" in message


def test_rows_keep_the_numbers_of_their_lines(write):
    table = read_table(write("t.csv", 'Title\n\nid,x\n1,"a\nb"\n\n2,c\n'), Request(("id", "x")))
    assert list(table.places) == [4, 7]


@pytest.mark.parametrize(("word", "encoding"), [("плацебо", "cp1251"), ("プラセボ", "shift_jis")])
def test_another_script_needs_its_encoding(write, cells, refusal, word, encoding):
    path = write("t.csv", f"id,x\n1,{word}\n".encode(encoding))
    assert "`encoding`" in refusal(path)
    assert cells(path, encoding=encoding)["x"] == [word]


def test_a_wrong_or_mixed_encoding_is_refused_with_its_line(write, refusal):
    path = write("t.csv", "id,x\n1,é\n".encode() + "2,é\n".encode("cp1252"))
    assert "mixes UTF-8 with another encoding, first on line 3" in refusal(path)
    assert "line 3 is cut short or is not in the encoding utf-8" in refusal(path, encoding="utf-8")
    assert "cut short" in refusal(write("t.csv", "id,x\n1,a\n".encode("utf-16")[:-1]))
