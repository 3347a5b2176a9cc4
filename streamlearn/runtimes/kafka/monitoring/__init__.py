"""The worker's probes, metrics and log."""
