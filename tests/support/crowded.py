"""A trial that crowds its reports: four arms, ten estimands, long labels, subgroups, rivals and two looks."""

import numpy as np

from trials import LOOKS, PLAN, Toy

ARMS = (
    "Placebo with standard supportive care",
    "Investigational product 10 mg once daily with standard care",
    "Investigational product 25 mg once daily with standard care",
    "Active comparator (extended release) at $5 & up <b>",
)
SITE = "geographical_region_of_the_enrolling_centre"
TIMED = {"survival_ratio": 150, "rmst_difference": 150, "number_needed_to_treat": 150, "hazard_ratio": None}
PLAIN = ("mean_ratio", "sd_ratio", "mann_whitney", "net_benefit")


def crowded_trial(folder):
    estimands = {
        "gain": PLAN["estimands"]["gain"] | {"margin": -1},
        "median_score_at_the_end_of_the_double_blind_period": {
            "outcome": "score",
            "measure": "quantile_difference",
            "q": 0.5,
        },
        **{name: {"outcome": "death", "measure": name, "at": at} for name, at in TIMED.items()},
        **{name: {"outcome": "score", "measure": name} for name in PLAIN},
    }
    toy = Toy.write(
        folder,
        n=480,
        arms=ARMS,
        title="A randomised, double-blind, placebo- and active-controlled dose-ranging trial in four arms (simulated)",
        arm={"column": "arm", "control": ARMS[0]},
        covariates=["age", "sex", SITE],
        estimands=estimands,
        subgroups=[SITE],
        sensitivity=["aipw_linear", "unadjusted_analytic"],
        inference={"replicates": 200, "shards": 1, "simultaneous": True},
        **LOOKS | {"monitoring": LOOKS["monitoring"] | {"arm": ARMS[1]}},
    )
    regions = ["Central and Eastern Europe, with the Baltic states", "North America"]
    toy.edit("baseline", lambda table: table.assign(**{SITE: np.random.default_rng(1).choice(regions, len(table))}))
    return toy
