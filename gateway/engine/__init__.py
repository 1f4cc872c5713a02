"""What routes, drop copies and the feed all stand on: the trade date, recovery, reloads, operators' changes."""
