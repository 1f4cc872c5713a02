"""Routes: two sessions, the orders between them and the rejects. No socket I/O."""
