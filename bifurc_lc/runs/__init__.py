"""Running a study over workers; the run folder; the tables."""
