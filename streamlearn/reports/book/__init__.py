"""From reports to outcome events, by way of a book of what has been imported."""
