"""Dagster's assets, checks, jobs, sensors and schedules: thin wrappers on the pipeline's steps."""
