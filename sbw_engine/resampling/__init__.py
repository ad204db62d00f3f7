"""Seeded blocks of resamples, and what is drawn from them."""
