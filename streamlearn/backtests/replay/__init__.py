"""Exact replay: recompute every decision, and compare it with what was published.

    files or topics ─► published (on disk) ─┐
          └──────────► engine ──────────────┴─► comparison ─► findings

See docs/guides/replay.md.
"""
