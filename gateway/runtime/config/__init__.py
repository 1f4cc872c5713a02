"""The configuration file: its keys, the loading of all that it names, and warnings about it."""
