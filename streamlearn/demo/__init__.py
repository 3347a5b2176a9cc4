"""The demo: a few advertisers' simulated accounts, and the engine in a loop with them."""
