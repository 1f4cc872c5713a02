"""Tickers, the rule book, the calendar and reference prices. Knows nothing of FIX."""
