# Simulated data, from the illustration of Irish, Zubizarreta and Luedtke (2026), with invented dates.
trial: illustration
title: "Simulated: the paper's illustration, with an interim look"
id: id
baseline: baseline.csv
arm: {column: arm, control: control}
covariates: [age, sex]
enrolled: enrolled
outcomes:
  response: {source: outcomes.csv, type: binary, column: response, date: assessed}
  grade: {source: outcomes.csv, type: ordinal, column: grade, levels: [poor, fair, good], date: assessed}
  death: {source: outcomes.csv, type: time_to_event, time: years, event: died, unit: years, date: last_seen}
estimands:
  risk_difference: {outcome: response, measure: risk_difference}
  risk_ratio: {outcome: response, measure: risk_ratio}
  better_grade: {outcome: grade, measure: mann_whitney}
  survival_3y: {outcome: death, measure: survival_ratio, at: 3}
looks:
  interim: {cutoff: 2021-06-30, information: 0.5}
  final: {cutoff: 2025-12-31, information: 1}
monitoring: {estimand: survival_3y, benefit: higher}
