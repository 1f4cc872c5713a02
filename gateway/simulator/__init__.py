"""A small stand-in for B3: matching, auctions, order entry, drop copy and market data."""
