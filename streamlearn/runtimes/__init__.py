"""What runs the engine: an embedded runner on SQLite, and a Faust worker on Kafka."""
