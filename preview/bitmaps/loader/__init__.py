"""From the paths that a user gives to a job: its files, inks, drop sizes and resolution."""
