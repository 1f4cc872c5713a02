"""Files that people write and read: text in any encoding, YAML and tables, with errors that name the line."""
