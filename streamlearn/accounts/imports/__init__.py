"""From exports to outcome events, through the import book."""
