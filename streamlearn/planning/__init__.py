"""Plan files: proposing one from reports, reading it, checking it and putting it to work."""
