"""The running gateway: its configuration, its trading day, recovery and reloads."""
