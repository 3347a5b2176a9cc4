"""The Kafka runtime: a Faust worker, and a small client for commands.

    outcomes ─► router ─► journal ─► applier ─► decisions, rejected
                                        └─► state

Nothing is imported here, so that the client does not pay for Faust. See docs/methods/delivery.md.
"""
