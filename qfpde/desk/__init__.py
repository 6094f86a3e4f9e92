"""Desk work on whole chains and curves."""
