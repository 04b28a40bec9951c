"""Estimates, a mixed model, and tests of significance on arrays with one row per subject.

A test drops rows with a missing value, and gives the n that was left. Data that cannot support
it raise NotMeasurableError.
"""
