"""The state of each order, its fills, and the positions that follow."""
