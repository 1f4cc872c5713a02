"""The firm's own controls, as opposed to B3's rules: risk limits and the kill switch."""
