"""Backtests on past outcomes, where what other levers would have brought must be estimated."""
