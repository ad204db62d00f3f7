# A real trial. CREDIT.md says whose data this is. The analysis is an example, and not the trial's own.
trial: indomethacin
title: Indomethacin against placebo for pancreatitis after ERCP (Elmunzer et al. 2012)
id: id
baseline: baseline.csv
arm: {column: rx, control: 0_placebo}
covariates: [age, gender, risk, sod, pep]
outcomes:
  pancreatitis: {source: outcomes.csv, type: binary, column: outcome, event: 1_yes}
estimands:
  risk_ratio: {outcome: pancreatitis, measure: risk_ratio}
  risk_difference: {outcome: pancreatitis, measure: risk_difference}
  nnt: {outcome: pancreatitis, measure: number_needed_to_treat}
subgroups: [sod]
