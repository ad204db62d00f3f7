title: The demo trials
pools:
  Simulated survival at three years:
    - {trial: illustration, estimand: survival_3y}
    - {trial: replication_a, estimand: survival_3y}
    - {trial: replication_b, estimand: survival_3y}
