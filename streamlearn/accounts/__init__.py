"""Campaigns by day become plans and outcomes, whatever their source."""
