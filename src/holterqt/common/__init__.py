"""The values and words that every other package shares."""
