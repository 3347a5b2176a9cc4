"""Evidence before a budget is handed over. Everything here runs through the production core."""
