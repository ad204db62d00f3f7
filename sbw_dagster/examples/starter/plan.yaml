# An analysis plan, with simulated data beside it. Paths are relative to this file.
# `sbw schema` prints a JSON Schema of every key, which an editor can use to check this file.
trial: my_trial                # letters, digits and underscores
title: My trial (simulated data)
id: id                         # the participant identifier, in every file

baseline: baseline.csv         # or {path: adsl.xpt, where: {ITTFL: Y}}
arm: {column: arm, control: control}
# strata: [sex]                # the columns by which randomisation was stratified

covariates:                    # measured before randomisation, and expected to predict the outcome
  - age                        # or {column: age, transform: spline, missing: mean}
  - sex                        # text is categorical; for codes, {column: site, type: categorical}
balance: {method: soft}        # suits any size; {column: age, exact: true} above would balance age exactly

outcomes:                      # these files need not exist until after `sbw freeze`
  response: {source: outcomes.csv, type: binary, column: response, event: yes, date: assessed}
  grade: {source: outcomes.csv, type: ordinal, column: grade, levels: [poor, fair, good], date: assessed}
  death: {source: outcomes.csv, type: time_to_event, time: years, event: died, unit: years, date: last_seen}

estimands:                     # one set of weights serves them all; the first is the primary
  response: {outcome: response, measure: risk_difference}
  better_grade: {outcome: grade, measure: mann_whitney}
  survival_3y: {outcome: death, measure: survival_ratio, at: 3}

# subgroups: [sex]
inference: {interval: analytic, replicates: 1500, seed: 1}   # the resamples are a cross-check

# For an interim analysis:
# enrolled: enrolled
# looks:
#   interim: {cutoff: 2021-06-30, information: 0.5}
#   final: {cutoff: 2025-12-31, information: 1}
# monitoring: {estimand: survival_3y, benefit: higher}
