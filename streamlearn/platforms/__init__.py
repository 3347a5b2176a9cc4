"""What an ad platform says. Each source gives the same `Export`: figures by campaign and day."""
