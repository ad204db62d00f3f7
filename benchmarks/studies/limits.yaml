# Put the joined NHANES 2011-2012 files DEMO_G and BIOPRO_G beside this file, as nhanes.csv.
study: limits
title: Small trials with many covariates
generator: {name: nhanes_binary, data: nhanes.csv}
scenarios: {n: [60, 100, 160], effect: 0, covariates: [oracle/high, oracle/all]}
trials: 2000
inference: {replicates: 300}
