"""Verdicts for orders that are not passing through a gateway: typed, in sheets, in FIX logs or in a journal."""
