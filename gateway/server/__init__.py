"""The asyncio shell around the engine: sockets, signals, and leases on a cluster."""
