# A real trial. CREDIT.md says whose data this is. The analysis is an example, and not the trial's own.
trial: streptomycin
title: Streptomycin for pulmonary tuberculosis (Medical Research Council 1948)
id: patient_id
baseline: baseline.csv
arm: {column: arm, control: Control, labels: {Control: Bed rest alone}}
covariates:                    # every baseline column of the data set
  - {column: gender, label: Sex}
  - {column: baseline_condition, label: General condition}
  - {column: baseline_cavitation, label: Cavitation}
  - {column: baseline_temp, label: Temperature}
  - {column: baseline_esr, missing: indicator, label: Sedimentation rate}
balance: {method: soft}
outcomes:
  improved: {source: outcomes.csv, type: binary, column: improved, label: X-ray improvement at 6 months}
  radiology:
    source: outcomes.csv
    type: ordinal
    column: radiologic_6m
    levels: [1_Death, 2_Considerable_deterioration, 3_Moderate_deterioration, 4_No_change, 5_Moderate_improvement,
      6_Considerable_improvement]
    label: X-ray grade at 6 months
estimands:
  difference: {outcome: improved, measure: risk_difference}
  ratio: {outcome: improved, measure: risk_ratio}
  superiority: {outcome: radiology, measure: mann_whitney}
inference: {interval: analytic}
