"""A FIX proxy that holds orders to B3's rules."""
