"""On seeded random tables, a reader returns what was written or raises our own error."""

import numpy as np
import pandas as pd

from sbw_dagster.sources.formats import Request, Unreadable, read_table

WORDS = ["a", "b c", "x,y", "p;q", 'say "no"', "é", "日本", "007", "1,5", "NA", "None", "", "a\nb", "a\tb", "|", "id"]
COLUMNS = ("id", "label", "x")


def random_table(rng):
    n = rng.integers(1, 30)
    numbers = [float(f"{x:.{rng.integers(1, 15)}g}") for x in rng.normal(size=n) * 10.0 ** rng.integers(-8, 9, n)]
    numbers = np.where(rng.random(n) < 0.3, rng.choice([0, np.nan], n), numbers)
    frame = pd.DataFrame({"id": [f"P{i}" for i in range(n)], "label": rng.choice(WORDS, n), "x": numbers})
    return frame[list(rng.permutation(COLUMNS))]


def attempt(path):
    try:
        return read_table(path, Request(COLUMNS))
    except Unreadable:
        return None


def rows_of(table):
    ids, labels, numbers = (table.find(name).text.to_pylist() for name in COLUMNS)
    return list(zip(ids, labels, [text and float(text) for text in numbers], strict=True))


def written(frame):
    return [(row.id, row.label, "" if np.isnan(row.x) else row.x) for row in frame.itertuples()]


def test_a_sound_file_gives_the_table_written(write, extension):
    rng = np.random.default_rng(1)
    for _ in range(3 if extension == "duckdb" else 12):
        frame = random_table(rng)
        assert rows_of(read_table(write(f"t.{extension}", frame), Request(COLUMNS))) == written(frame)


def test_any_dialect_of_delimited_text_gives_the_table_written_or_a_refusal(write):
    rng, read = np.random.default_rng(2), 0
    for _ in range(150):
        frame, end = random_table(rng), str(rng.choice(["\n", "\r\n"]))
        text = frame.to_csv(
            index=False, sep=str(rng.choice(list(",;\t|"))), lineterminator=end, quoting=int(rng.integers(3))
        )
        title = rng.choice(["", f"Trial 7; locked, 2024{end}{end}", f'5" disk{end}'])
        encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
        if table := attempt(write("t.csv", (title + text).encode(encoding))):
            assert rows_of(table) == written(frame)
            read += 1
    assert read > 140


def test_a_truncated_file_gives_the_table_written_or_a_refusal(write, extension):
    rng, refused = np.random.default_rng(3), 0
    frame = pd.concat([random_table(rng) for _ in range(3)], ignore_index=True)
    data, rows = write(f"t.{extension}", frame).read_bytes(), written(frame)
    for size in [*rng.integers(len(data), size=10), *(len(data) - rng.integers(1, 200, size=10))]:
        table = attempt(write(f"t.{extension}", data[:size]))
        if table is None or len(table.columns) < len(COLUMNS):
            refused += 1
        elif extension in ("csv", "tsv"):
            # Text has no end mark, so a cut in the last column or between rows cannot be seen.
            whole = len(table.places) - any("no line end" in note for note in table.notes)
            found = list(zip(table.find("id").text.to_pylist(), table.find("label").text.to_pylist(), strict=True))
            assert found[: max(whole, 0)] == [row[:2] for row in rows[: max(whole, 0)]]
        else:
            assert rows_of(table) == rows
    assert refused


def test_a_damaged_file_gives_a_whole_table_or_a_refusal(write, extension):
    rng = np.random.default_rng(4)
    frame = random_table(rng)
    data = write(f"t.{extension}", frame).read_bytes()
    for _ in range(6 if extension == "duckdb" else 25):
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[rng.integers(len(data), size=3)] = rng.integers(256, size=3)
        table = attempt(write(f"t.{extension}", damaged.tobytes()))
        assert table is None or all(len(column.text) == len(table.places) for column in table.columns.values())
        # Only a format with checksums can tell a changed byte from another value.
        if table and extension in ("xlsx", "duckdb"):
            assert rows_of(table) == written(frame)
