"""Framing, fields, dictionaries and the session state machine. Knows nothing of B3 and does no socket I/O."""
