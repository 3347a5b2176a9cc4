"""The advertiser's own results: whose they are, and how they replace the platforms' claims."""
