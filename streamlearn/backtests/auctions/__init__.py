"""Backtests on a log of auctions, where what any levers would have won is known exactly."""
