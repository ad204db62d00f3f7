import re
import subprocess
import sys
from math import inf, nan
from xml.etree import ElementTree

import matplotlib
import pytest

from sbw_dagster.report.axis import Axis
from sbw_dagster.report.figures import svg_figure
from sbw_dagster.report.forest import Mark, Panel, Row, forest_plot

AWKWARD = '$5 to $10 <b id="x"> & 年齢'


def labelled(figure):
    axes = figure.add_subplot(yscale="log", xlabel=AWKWARD)
    axes.plot([1, 2], [1, 1000], marker="o")


def test_a_label_with_dollars_markup_and_another_script_stays_text():
    svg = ElementTree.fromstring(svg_figure(labelled, description=AWKWARD, height=2))
    texts = [element.text for element in svg.iter("text")]
    assert AWKWARD in texts
    assert {"1", "10", "100", "1,000"} <= set(texts)
    assert svg.get("aria-label") == AWKWARD


def test_a_figure_neither_reads_nor_changes_the_users_matplotlib_settings():
    expected = svg_figure(labelled, description="a", height=2)
    with matplotlib.rc_context({"text.usetex": True, "lines.linewidth": 9, "axes.grid": True}):
        assert svg_figure(labelled, description="a", height=2) == expected
        assert matplotlib.rcParams["lines.linewidth"] == 9


def test_every_reference_in_a_figure_resolves_within_it():
    svg = svg_figure(labelled, description="a", height=2)
    wanted = set(re.findall(r'(?:href="|url\()#(\w+)', svg))
    assert wanted and wanted <= set(re.findall(r' id="(\w+)"', svg))


def test_importing_the_reports_loads_neither_matplotlib_nor_dagster():
    code = "import sys, sbw_dagster.report.figures; print({'matplotlib', 'dagster'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_ratio_and_its_inverse_are_equally_far_from_one():
    axis = Axis.covering([0.25, 4], "log")
    assert axis.place(1) == pytest.approx(50)
    assert axis.place(0.5) + axis.place(2) == pytest.approx(100)
    assert {"0.5", "1", "2"} <= {label for _, label in axis.ticks()}


def test_a_number_needed_to_treat_has_infinity_between_benefit_and_harm():
    axis = Axis.covering([-10, 10], "reciprocal")
    assert axis.place(-10) < axis.place(-50) < axis.place(inf) < axis.place(50) < axis.place(10)
    assert (pytest.approx(50), "∞") in axis.ticks()


@pytest.mark.parametrize("spacing", ["linear", "log", "reciprocal"])
@pytest.mark.parametrize("values", [[], [nan, inf], [1, 1], [0.999, 1.001], [1e-200, 1e200], [2e6, 9e6]])
def test_any_values_give_an_axis_with_a_tick(values, spacing):
    assert Axis.covering(values, spacing).ticks()


def intervals(html):
    return [(float(a), float(b)) for a, b in re.findall(r'class="point" x1="(.*?)%" x2="(.*?)%"', html)]


def test_an_interval_is_drawn_on_its_own_side_of_the_null():
    rows = [Row("below", [Mark(-2, -3, -1)]), Row("across", [Mark(1, -1, 3)])]
    html = forest_plot([Panel(rows, null=0)])
    null = float(re.search(r'class="null" x1="(.*?)%"', html)[1])
    below, across = intervals(html)
    assert below[0] < below[1] == across[0] < null < across[1]
    assert null == pytest.approx(50)


def test_an_unbounded_or_huge_interval_is_cut_at_the_edge_and_a_missing_one_is_not_drawn():
    marks = [Mark(1, 0, 2), Mark(1, 0, 2), Mark(1, -500, 500), Mark(1, 0, inf), Mark(nan)]
    html = forest_plot([Panel([Row("row", [mark]) for mark in marks], null=0)])
    usual, _, huge, unbounded = intervals(html)
    assert usual[1] - usual[0] > 80
    assert huge == (0, 100)
    assert unbounded == (usual[0], 100)
    assert "nan" not in html
