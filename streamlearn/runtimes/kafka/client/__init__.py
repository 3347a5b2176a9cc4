"""Talking to a cluster: connections, topics, and the synchronous clients that commands use."""
