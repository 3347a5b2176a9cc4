"""The rules of money: a plan's terms, its ledger and the guard. No I/O, no clock, no learning."""
