import re
import subprocess
import zipfile
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lxml import etree, html
from PIL import Image

from processes import program
from trials import ID_PREFIX, LOOKS, PLAN, Toy, sbw

ROOT = Path(__file__).parents[3]
HOSTILE = "=A1 <b>&amp; *x* | `y` $z$"
ESTIMANDS = {
    "gain": {"outcome": "score", "measure": "mean_difference", "label": HOSTILE},
    "alive": {"outcome": "death", "measure": "survival_ratio", "at": 200},
    "hazard": {"outcome": "death", "measure": "hazard_ratio"},
}


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    arm = PLAN["arm"] | {"labels": {"drug": "Wonder <i>drug</i>"}}
    toy = Toy.write(tmp_path_factory.mktemp("toy"), n=200, arm=arm, estimands=ESTIMANDS, subgroups=["sex"], **LOOKS)
    toy.finish()
    for name, flags in {"final": [], "closed": ["--look", "interim"], "open": ["--look", "interim", "--open"]}.items():
        assert (done := toy.sbw("export", toy.folder / name, *flags)).status == 0, done.err
    return toy


def squeezed(text):
    return " ".join(text.split()).lstrip("✓! ")


def word_tables(folder):
    def cells(row):
        return [squeezed(cell.text) for cell in {cell._tc: cell for cell in row.cells}.values()]

    return [[cells(row) for row in table.rows] for table in docx.Document(folder / "report.docx").tables]


def html_tables(page):
    tree = html.fromstring(page)
    etree.strip_elements(tree, "svg", with_tail=False)
    return [
        [[squeezed(cell.text_content()) for cell in row] for row in table.iter("tr")] for table in tree.iter("table")
    ]


def everything_in(folder):
    with zipfile.ZipFile(folder / "report.docx") as archive:
        parts = [archive.read(name).decode() for name in archive.namelist() if re.search("document|header|core", name)]
    return " ".join(parts + [path.read_text() for path in folder.rglob("*") if path.suffix in (".svg", ".csv", ".txt")])


@pytest.mark.parametrize(
    ("look", "folder", "page"), [("final", "final", "report"), ("interim", "closed", "closed_report")]
)
def test_word_html_and_the_results_give_the_same_figures(toy, look, folder, page):
    in_word, in_html = word_tables(toy.folder / folder), html_tables(toy.page(look, f"{page}.html"))
    # The last two are the timeline and the times, which have moved on since the page was written.
    assert len(in_word) > 10 and in_word[:-2] == in_html[:-2]
    printed = toy.sbw("results", "--look", look)
    assert (toy.folder / folder / "results.csv").read_text() == printed.out
    expected = printed.table[printed.table["subgroup"].isna()][["estimate", "lower", "upper"]].to_numpy().reshape(3, 6)
    rows = [row for row in in_word[0] if row[0].startswith("Wonder") and len(row) > 1]
    for row, figures in zip(rows, expected, strict=True):
        shown = re.findall(r"-?[\d.]+", row[4].replace("\N{MINUS SIGN}", "-"))
        assert shown == [f"{value:.{len(shown[0].partition('.')[2])}f}" for value in figures]


def test_the_word_report_leads_with_the_primary_result_and_has_its_furniture(toy):
    file = docx.Document(toy.folder / "final" / "report.docx")
    row = toy.sbw("results", "--look", "final").table.iloc[0]
    lead = next(each.text for each in file.paragraphs if each.style.name == "Headline")
    assert HOSTILE in lead and "Wonder <i>drug</i>" in lead and f"was {row['estimate']:.2f} (nominal 95%" in lead
    assert squeezed(lead) in squeezed(html.fromstring(toy.page()).text_content())
    captions = [each.text for each in file.paragraphs if each.style.name == "Caption"]
    assert sum(text.startswith("Table ") for text in captions) == len(file.tables)
    assert any(each.style.name == "Heading 1" and re.fullmatch(r"\d+ Methods", each.text) for each in file.paragraphs)
    assert "PAGE" in file.sections[0].footer._element.xml and not file.sections[0].header.paragraphs[0].text


def test_each_figure_is_an_svg_and_a_png_of_300_dpi(toy):
    figures = toy.folder / "final" / "figures"
    assert {path.stem for path in figures.iterdir()} == {
        "effects",
        "monitoring",
        "flow",
        "curves_death",
        "subgroups",
        "balance",
    }
    for path in figures.glob("*.svg"):
        assert etree.parse(path).getroot().tag.endswith("svg")
        with Image.open(path.with_suffix(".png")) as picture:
            assert picture.info["dpi"] == pytest.approx((300, 300), abs=0.01) and picture.width == 2160
    assert HOSTILE in "".join(etree.parse(figures / "effects.svg").getroot().itertext())


def test_an_interims_export_is_marked_closed_and_the_open_one_has_nothing_by_arm(toy):
    closed, opened = toy.folder / "closed", toy.folder / "open"
    assert "Closed" in docx.Document(closed / "report.docx").sections[0].header.paragraphs[0].text
    assert (closed / "CLOSED.txt").exists() and all("Closed" in path.read_text() for path in closed.rglob("*.svg"))
    assert sorted(path.name for path in opened.rglob("[!.]*.*")) == ["enrolment.png", "enrolment.svg", "report.docx"]
    secrets = ("placebo", "drug", ID_PREFIX, "Adjusted", "boundary")
    assert [word for word in secrets if word in everything_in(closed)] == list(secrets)
    assert [word for word in secrets if word in everything_in(opened)] == []
    refused = toy.sbw("export", closed, "--look", "interim", "--open")
    assert refused.status == 2 and "a folder of its own" in refused.err


def test_an_export_replaces_an_earlier_one_whole_but_never_an_edited_file(toy, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert toy.sbw("export", tmp_path, "--look", "interim").status == toy.sbw("export", tmp_path).status == 0
    assert not (tmp_path / "CLOSED.txt").exists() and (tmp_path / "notes.txt").exists()
    (tmp_path / "report.docx").write_text("edited")
    assert toy.sbw("export", tmp_path).status == 2 and (tmp_path / "report.docx").read_text() == "edited"


def test_nothing_is_exported_before_a_run_from_another_plan_or_from_a_damaged_store(toy, tmp_path):
    assert "`sbw run`" in Toy.write(tmp_path / "new").sbw("export", tmp_path / "out").err
    changed, damaged = toy.copy(tmp_path / "changed"), toy.copy(tmp_path / "damaged")
    changed.replan(covariates=["age"])
    (path := damaged.history.chain("final").results.folder / "results.parquet").unlink()
    path.write_bytes(b"other")
    assert [each.sbw("export", tmp_path / "out").status for each in (changed, damaged)] == [1, 1]
    assert not (tmp_path / "out").exists()


def test_the_analysis_table_gives_the_estimates_again(toy):
    table = pd.read_csv(toy.folder / "closed" / "analysis.csv")
    assert list(table[:0]) == ["id", "arm", "weight", "age", *table.columns[4:6], "score", "days", "died", "sex"]
    means, alive = {}, {}
    for arm, own in table.groupby("arm"):
        seen = own.dropna(subset="score")
        means[arm] = np.average(seen["score"], weights=seen["weight"])
        with pytest.warns(match="weights"):
            alive[arm] = KaplanMeierFitter().fit(own["days"], own["died"], weights=own["weight"]).predict(200)
    results = toy.sbw("results", "--look", "interim").table.query("method == 'sbw' and subgroup != subgroup")
    assert list(results["estimate"][:2]) == pytest.approx(
        [means["drug"] - means["placebo"], alive["drug"] / alive["placebo"]]
    )


def test_columns_keep_their_meaning_and_never_take_each_others_names(tmp_path):
    outcomes = {"death": {"source": "outcomes.csv", "type": "time_to_event", "time": "days", "censored": "CNSR"}}
    toy = Toy.write(tmp_path, covariates=["weight"], outcomes=outcomes, estimands={"hazard": ESTIMANDS["hazard"]})
    toy.edit("baseline", lambda table: table.rename(columns={"age": "weight"}))
    toy.edit("outcomes", lambda table: table.assign(CNSR=1 - table["died"]))
    assert toy.finish().sbw("export", tmp_path / "out").status == 0
    table = pd.read_csv(tmp_path / "out" / "analysis.csv", index_col="id")
    assert table["CNSR"].equals(toy.read("outcomes")["CNSR"]) and table["weight.term"].equals(
        toy.read("baseline")["weight"]
    )
    assert table["weight"].mean() == pytest.approx(1)


@pytest.mark.parametrize("method", ["exact", "soft"])
def test_the_manuals_r_code_redoes_the_weights_and_the_estimates(tmp_path, method):
    outcomes = {
        "score": PLAN["outcomes"]["score"],
        "death": {"source": "outcomes.csv", "type": "time_to_event", "time": "years", "event": "died"},
    }
    estimands = {"gain": PLAN["estimands"]["gain"], "alive": ESTIMANDS["alive"] | {"at": 1}}
    toy = Toy.write(tmp_path, outcomes=outcomes, estimands=estimands, balance={"method": method})
    toy.edit("outcomes", lambda table: table.assign(years=table["days"] / 365))
    assert toy.finish().sbw("export", tmp_path / "out").status == 0
    code = re.search(r"```r\n(.*?)```", (ROOT / "docs" / "documents.md").read_text(), re.DOTALL)[1]
    code = code.replace("soft <- TRUE", f"soft <- {str(method == 'soft').upper()}")
    (tmp_path / "check.R").write_text(code + 'cat("\\n", sprintf("%.12f", c(means, alive)))')
    done = subprocess.run(
        [program("Rscript"), tmp_path / "check.R"], cwd=tmp_path / "out", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    stored = toy.sbw("results", "--details").table.query("method == 'sbw'")[["treatment_value", "control_value"]]
    assert list(map(float, done.stdout.split()[-4:])) == pytest.approx(list(stored.to_numpy().ravel()), abs=1e-8)


def test_a_store_of_the_first_format_is_exported(tmp_path):
    old = Toy(ROOT / "tests" / "fixtures" / "format_1").copy(tmp_path / "old")
    assert (done := sbw("export", old.plan, tmp_path / "out")).status == 0, done.err
    assert (tmp_path / "out" / "results.csv").read_text() == old.sbw("results", "--look", "final").out
