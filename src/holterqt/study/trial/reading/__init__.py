"""From a study's tables, as people and CDISC lay them out, to plain rows."""
