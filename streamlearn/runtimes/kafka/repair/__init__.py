"""Reading a deployment's past, and rebuilding its state from it."""
