"""The demo: a few advertisers, a simulated ad platform, and the engine in a loop with it."""
