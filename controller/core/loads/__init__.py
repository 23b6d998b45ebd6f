"""Loads that can wait: what they are, when they should run, and how they share the contract. See docs/loads.md."""
