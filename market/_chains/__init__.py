"""Option chains out of tables: columns by meaning, contracts by symbol."""
