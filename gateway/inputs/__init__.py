"""Files that people write: text in any encoding, YAML and tables, with errors that name the line."""
