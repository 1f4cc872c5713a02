"""Positions and open orders, summed by account for the firm, each route and each client."""
