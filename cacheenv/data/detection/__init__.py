"""What a table holds, which columns to read, and warnings where that is uncertain."""
