"""Results: the labels go back on, and the numbers become tests, tables and files."""
