"""Sessions that only listen: drop copies and the price feed."""
