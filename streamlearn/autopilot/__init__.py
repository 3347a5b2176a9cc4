"""The loop that keeps ad accounts in step with their plans.

`loop.py` gives each plan its turns, and `turn.py` holds the lease and survives faults. The work is
in `cycle.py`: it observes the platform, has `decide/` work out what should be in force, and has
`reconcile.py` apply the difference.
"""
