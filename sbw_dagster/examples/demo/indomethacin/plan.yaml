# A real trial. CREDIT.md says whose data this is. The analysis is an example, and not the trial's own.
trial: indomethacin
title: Indomethacin against placebo for pancreatitis after ERCP (Elmunzer et al. 2012)
id: id
baseline: baseline.csv
arm: {column: rx, control: 0_placebo, labels: {0_placebo: Placebo, 1_indomethacin: Indomethacin}}
covariates:
  - {column: age, label: Age in years}
  - {column: gender, label: Sex}
  - {column: risk, label: Risk score}
  - {column: sod, label: Sphincter of Oddi dysfunction}
  - {column: pep, label: Previous pancreatitis after ERCP}
outcomes:
  pancreatitis: {source: outcomes.csv, type: binary, column: outcome, event: 1_yes, label: Pancreatitis}
estimands:
  risk_ratio: {outcome: pancreatitis, measure: risk_ratio}
  risk_difference: {outcome: pancreatitis, measure: risk_difference}
  nnt: {outcome: pancreatitis, measure: number_needed_to_treat}
subgroups: [sod]
