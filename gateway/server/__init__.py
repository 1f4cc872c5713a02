"""Configuration and the asyncio shell around the core."""
