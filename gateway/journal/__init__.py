"""The one store and audit trail: its records, its files, and the state that is rebuilt from them."""
