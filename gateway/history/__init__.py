"""Questions that the journal answers: searches, an order's story, a day's prices, a day's report."""
