"""The firm's own limits, as opposed to B3's rules."""
