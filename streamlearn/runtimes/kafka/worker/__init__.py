"""The worker's pipeline. Start at `process.py`, then `app.py`."""
