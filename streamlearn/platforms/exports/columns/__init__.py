"""What each column of an export holds, and how its figures are written."""
