"""The engine without a broker: JSON Lines in and out, state in SQLite."""
