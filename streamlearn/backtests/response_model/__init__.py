"""Backtests on a response model: fitted to past outcomes, it estimates what other levers bring."""
