"""Which of an export's rows count, and their sums by campaign and day."""
