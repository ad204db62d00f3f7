import json
import re
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from scipy import integrate, stats

from sbw_dagster.pipeline import timing
from sbw_dagster.record.boundaries import look_tests

from trials import ID_PREFIX, LOOKS, PLAN, Toy, dagster_records, sbw

CUTOFF = "2020-09-30"
FAR = {"interim": LOOKS["looks"]["interim"], "final": {"cutoff": "2199-01-01"}}
SURVIVAL = {"alive": {"outcome": "death", "measure": "survival_ratio", "at": 120}}


def _tests(toy, look):
    return look_tests(toy.trial.plan, toy.history, look)


def test_an_interim_sees_the_data_as_it_stood_at_the_cut_off(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS, estimands=PLAN["estimands"] | SURVIVAL).finish("interim")
    data = toy.read("baseline").join(toy.read("outcomes")).query("enrolled <= @CUTOFF")
    assert set(toy.sbw("weights").table["id"]) == set(data.index) and 0 < len(data) < 120
    means = data.query("seen <= @CUTOFF").groupby("arm")["score"].mean()
    followed = (pd.Timestamp(CUTOFF) - pd.to_datetime(data["enrolled"])).dt.days
    data = data.assign(days=np.minimum(data["days"], followed), died=data["died"] * (data["days"] <= followed))
    alive = {arm: KaplanMeierFitter().fit(rows["days"], rows["died"]).predict(120) for arm, rows in data.groupby("arm")}
    plain = toy.sbw("results").table.query("method == 'unadjusted'")["estimate"]
    assert list(plain) == pytest.approx([means["drug"] - means["placebo"], alive["drug"] / alive["placebo"]])


def test_no_effect_reaches_the_terminal_dagster_or_the_open_report_at_an_interim(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS | {"looks": FAR}, estimands=PLAN["estimands"] | SURVIVAL)
    # A scale on which any leak has digits that no time, count or hash would share.
    toy.edit("outcomes", lambda table: table.assign(score=table["score"] * 12345678.9))
    done = toy.sbw("run")
    assert done.status == 0 and "final is not due" in done.err and toy.history.looks == ["interim"]
    rows = toy.sbw("results", "--details").table.query("estimand == 'gain'")
    secrets = rows[["estimate", "lower", "upper", "treatment_value", "control_value"]].to_numpy().ravel()

    def leaks(text):
        text = re.sub(r"<svg.*?</svg>", "", text, flags=re.DOTALL).replace(",", "")
        figures = np.array(re.findall(r"(?<![\w.])\d+(?:\.\d+)?(?!\w)", text), float)
        return [secret for secret in secrets if np.isclose(figures, secret, rtol=0, atol=0.51).any()]

    opened, records = toy.page("interim", "open_report.html"), dagster_records(toy.store / ".dagster")
    portfolio = sbw("portfolio", tmp_path)
    page = (toy.store / "portfolio" / "portfolio.html").read_text()
    assert leaks(toy.page("interim", "closed_report.html"))
    assert [leaks(text) for text in (done.err, opened, records, portfolio.out, page, toy.sbw("audit").out)] == [[]] * 6
    assert "placebo" not in opened and "drug" not in opened and "closed_report" not in page
    assert ID_PREFIX not in records and not re.search("crossed|p_value|p value|finite_replicates", records)


def test_the_boundaries_spend_alpha_under_the_estimated_correlation(after_interim):
    first, second = _tests(after_interim.finish("final"), "final")
    early = 2 * stats.norm.sf(stats.norm.isf(0.0125) / 0.5**0.5)
    assert first.boundary == pytest.approx(stats.norm.isf(early), abs=1e-6)
    one, two = (after_interim.history.chain(look).estimates.table("influence")["influence"] for look in LOOKS["looks"])
    rho = (one * two).sum() / np.sqrt((one**2).sum() * (two**2).sum())
    late = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.norm.sf((second.boundary - rho * z) / np.sqrt(1 - rho**2)),
        -9,
        first.boundary,
    )[0]
    assert 0.6 < rho < 0.95 and early + late == pytest.approx(0.025, abs=1e-5)
    row = after_interim.sbw("results", "--look", "final").table.iloc[0]
    assert second.z == pytest.approx(row["estimate"] / row["se"]) and second.crossed
    assert second.repeated_lower == pytest.approx(row["estimate"] - second.boundary * row["se"])
    assert "nominal" in after_interim.page() and "The boundary was crossed" in after_interim.page()


@pytest.mark.parametrize(("benefit", "sign"), [("higher", 1), ("lower", -1)])
def test_z_is_positive_for_benefit_even_on_a_falling_scale(tmp_path, benefit, sign):
    estimands = {"efficacy": {"outcome": "death", "measure": "prevention_efficacy", "at": 300}}
    toy = Toy.write(tmp_path, estimands=estimands, monitoring={"estimand": "efficacy", "benefit": benefit}).finish()
    (test,) = _tests(toy, "final")
    assert np.sign(test.z) == sign * np.sign(test.estimate) != 0
    assert test.boundary == pytest.approx(1.959964, abs=1e-5)


def test_a_boundary_once_used_is_not_recomputed(after_interim):
    before = _tests(after_interim.finish("final"), "final")
    after_interim.edit("outcomes", lambda t: t.assign(score=t["score"] * np.where(t["seen"] > CUTOFF, 3, 1)))
    assert after_interim.sbw("run").status == 0
    after = _tests(after_interim, "final")
    assert repr(after[0]) == repr(before[0])
    assert after[1].boundary == before[1].boundary and after[1].z != before[1].z


def test_later_enrolment_breaks_no_seal_but_a_change_to_an_earlier_participant_does(after_interim):
    newcomer = pd.DataFrame({"arm": "drug", "age": 50.0, "sex": "F", "enrolled": "2021-05-01"}, ["ZQX0999"])
    after_interim.edit("baseline", lambda table: pd.concat([table, newcomer]).rename_axis("id"))
    assert after_interim.sbw("validate").status == 0
    after_interim.set_cell("baseline", "age", 99.0, row=0)
    done = after_interim.sbw("run")
    assert done.status == 1 and "since look interim was frozen" in done.err and "ZQX0000" in done.err


def test_the_first_freeze_binds_later_looks(after_interim):
    after_interim.replan(estimands=PLAN["estimands"] | SURVIVAL)
    done = after_interim.sbw("freeze", "--look", "final")
    assert done.status == 1 and "estimands.alive: added" in done.err


def test_looks_run_in_order(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS)
    done = toy.sbw("run", "--look", "final")
    assert done.status == 2 and "looks run in order" in done.err and toy.kinds == []


def test_outcomes_stay_closed_until_the_day_of_the_lock(tmp_path):
    toy = Toy.write(tmp_path, enrolled="enrolled", looks={"final": {"cutoff": CUTOFF, "run_on": "2199-01-01"}})
    done = toy.freeze().sbw("run")
    assert done.status == 0 and "runs on 2199-01-01" in done.err and toy.kinds == ["baseline", "freeze"]


@pytest.mark.parametrize(("zone", "day"), [("UTC", 1), ("Pacific/Auckland", 2)])
def test_today_is_in_the_plans_time_zone(toy, monkeypatch, zone, day):
    class Evening(datetime):
        @classmethod
        def now(cls, zone):
            return datetime(2030, 1, 1, 20, tzinfo=UTC).astimezone(zone)

    monkeypatch.setattr(timing, "datetime", Evening)
    toy.replan(timezone=zone)
    assert timing.today(toy.trial.plan) == date(2030, 1, day)


def test_the_date_of_the_nth_event_is_the_cut_off_and_the_count_reads_no_arm(tmp_path):
    looks = {
        "interim": {"events": {"outcome": "death", "count": 20}},
        "final": {"events": {"outcome": "death", "count": 119}},
    }
    toy = Toy.write(tmp_path, enrolled="enrolled", looks=looks)
    deaths, baseline = sorted(toy.read("outcomes").query("died == 1")["ended"]), toy.read("baseline")
    toy.edit("baseline", lambda table: table.drop(columns="arm"))
    assert str(timing.reached_cutoff(toy.trial, "interim")) == deaths[19]
    toy.edit("baseline", lambda _: baseline)
    done = toy.sbw("run")
    assert done.status == 0 and f"{len(deaths)} of 119 `death` events" in done.err
    assert toy.history.freeze("interim").facts.cutoff.isoformat() == deaths[19]
    audit = json.loads(toy.sbw("audit", "--json").out)
    assert audit["passed"] and audit["timeline"][0]["summary"] == f"Blinded count: {len(deaths)} of 20 death events"


@pytest.mark.parametrize("dated", [True, False])
def test_a_visit_still_to_come_is_not_imputed_and_one_with_no_date_is_warned_of(tmp_path, dated):
    toy = Toy.write(tmp_path, **LOOKS, outcomes={"score": PLAN["outcomes"]["score"] | {"missing": {"impute": 0}}})
    data = toy.read("baseline").join(toy.read("outcomes")).query("enrolled <= @CUTOFF")
    data["score"] = data["score"].mask(data["seen"] > CUTOFF)
    toy.edit("outcomes", lambda _: data[["score", "seen"]] if dated else data[["score", "seen"]].dropna())
    means = (data["score"] if dated else data["score"].fillna(0)).groupby(data["arm"]).mean()
    assert toy.finish("interim").sbw("results").table["estimate"][1] == pytest.approx(means["drug"] - means["placebo"])
    assert ("may not be due" in toy.page("interim", "closed_report.html")) != dated


@pytest.mark.parametrize(("margin", "benefit", "status"), [(-1, "higher", 0), (1, "lower", 0), (1, "higher", 2)])
def test_benefit_must_lie_on_the_side_that_the_margin_tests(toy, margin, benefit, status):
    estimands = {"gain": PLAN["estimands"]["gain"] | {"margin": margin}}
    toy.replan(estimands=estimands, monitoring={"estimand": "gain", "benefit": benefit})
    assert toy.sbw("validate").status == status
