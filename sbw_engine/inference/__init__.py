"""From weights and outcomes to estimates, resamples, intervals and tests."""
