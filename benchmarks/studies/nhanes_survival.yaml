# Put the joined NHANES 2011-2012 files DEMO_G and BIOPRO_G beside this file, as nhanes.csv.
study: nhanes_survival
title: The paper's survival study, on NHANES covariates
generator: {name: nhanes_survival, data: nhanes.csv}
scenarios:
  - {n: 340, effect: [0, -0.831], covariates: &views [untransformed/all, moderate/all, oracle/all]}
  - {n: 1294, effect: [0, -0.414], covariates: *views}
trials: 2000
inference: {replicates: 300}
rivals: {unadjusted_analytic: 2000, ipw_km: 100, dr_cox: 200, dr_weibull: 200}
