"""What routes, drop copies and the feed have in common: FIX sessions that are run and stored together."""
