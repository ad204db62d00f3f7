# Simulated data: a further draw from the paper's illustration, so that the portfolio has trials to pool.
trial: replication_a
title: "Simulated: replication A of the illustration"
id: id
baseline: baseline.csv
arm: {column: arm, control: control}
covariates: [age, sex]
outcomes:
  death: {source: outcomes.csv, type: time_to_event, time: years, event: died, unit: years}
estimands:
  survival_3y: {outcome: death, measure: survival_ratio, at: 3}
