"""Plan files: reading, checking, submitting and backtesting them."""
