"""What the rest of the product says, put into an advertiser's words for a page."""
