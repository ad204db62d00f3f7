study: tolerance
title: Balance within a tolerance
generator: coherence
scenarios: {n: [300, 1000], effect: 0, covariates: x_and_v}
estimands:
  mean_difference: {outcome: y, measure: mean_difference}
tolerance: 0.1
trials: 2000
inference: {replicates: 200}
