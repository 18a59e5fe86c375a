"""Leads, and the reasons for their scores."""
