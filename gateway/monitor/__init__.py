"""Judging and searching order flow after the fact."""
