study: coverage
title: Coverage of every measure
generator: illustration
scenarios: {n: [200, 1000], effect: 1, randomisation: [simple, stratified_blocks]}
trials: 2000
inference: {replicates: 500}
estimands:
  mean_difference: {outcome: score, measure: mean_difference}
  mean_ratio: {outcome: score, measure: mean_ratio}
  risk_difference: {outcome: response, measure: risk_difference}
  risk_ratio: {outcome: response, measure: risk_ratio}
  odds_ratio: {outcome: response, measure: odds_ratio}
  prevention_efficacy: {outcome: relapse, measure: prevention_efficacy, at: 3}
  number_needed_to_treat: {outcome: response, measure: number_needed_to_treat}
  cdf_difference: {outcome: score, measure: cdf_difference, at: 50}
  cdf_ratio: {outcome: score, measure: cdf_ratio, at: 50}
  quantile_difference: {outcome: score, measure: quantile_difference, q: 0.5}
  quantile_ratio: {outcome: survival, measure: quantile_ratio, q: 0.5}
  sd_ratio: {outcome: score, measure: sd_ratio}
  variance_ratio: {outcome: score, measure: variance_ratio}
  correlation_difference: {outcome: score, measure: correlation_difference, with: marker}
  mann_whitney: {outcome: grade, measure: mann_whitney}
  win_odds: {outcome: grade, measure: win_odds}
  win_ratio: {outcome: grade, measure: win_ratio}
  net_benefit: {outcome: grade, measure: net_benefit}
  survival_difference: {outcome: survival, measure: survival_difference, at: 3}
  survival_ratio: {outcome: survival, measure: survival_ratio, at: 3}
  rmst_difference: {outcome: survival, measure: rmst_difference, at: 3}
  rmst_ratio: {outcome: survival, measure: rmst_ratio, at: 3}
  rmtl_ratio: {outcome: survival, measure: rmtl_ratio, at: 3}
  hazard_ratio: {outcome: survival, measure: hazard_ratio}
