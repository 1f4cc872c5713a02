"""What the journal answers: searches, an order's story, a day's prices, its report, and replay."""
