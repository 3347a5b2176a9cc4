"""A first plan, proposed from what an account has done so far."""
