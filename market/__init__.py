"""Quotes in: files, Yahoo, Treasury curves, dividends and exchange hours."""
