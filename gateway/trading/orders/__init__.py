"""The state of each order, and its fills."""
