# Put the joined NHANES 2011-2012 files DEMO_G and BIOPRO_G beside this file, as nhanes.csv.
study: nhanes_binary
title: The paper's binary study, on NHANES covariates
generator: {name: nhanes_binary, data: nhanes.csv}
scenarios:
  - {n: 288, effect: [0, 1], covariates: &views [untransformed/all, moderate/all, oracle/all]}
  - {n: 1134, effect: [0, 0.5], covariates: *views}
trials: 2000
inference: {replicates: 300}
rivals: {unadjusted_analytic: 2000, aipw_linear: 2000, aipw_forest: 30}
