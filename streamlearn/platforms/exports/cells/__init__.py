"""What one cell means: a number, a day, a currency or the label of a total."""
