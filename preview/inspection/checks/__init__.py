"""The checks that sign a job off. Each turns a survey into findings."""
