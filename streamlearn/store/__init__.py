"""The SQL store: all that is kept about a plan outside the engine. Start at `schema.py`."""
