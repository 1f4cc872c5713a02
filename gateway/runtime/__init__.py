"""The running gateway: its configuration, its trading day, recovery, reloads, sockets and signals."""
