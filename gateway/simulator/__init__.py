"""A stand-in for B3, and the demonstration that uses it."""
