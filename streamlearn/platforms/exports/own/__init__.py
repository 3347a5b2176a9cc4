"""Reading the advertiser's own results, as a shop or a CRM exports them."""
