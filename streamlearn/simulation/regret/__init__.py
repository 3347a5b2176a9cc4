"""Regret against the hindsight optimum, on any `Market`: what `streamlearn simulate` measures."""
