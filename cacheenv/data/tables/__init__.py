"""From a file to a table of columns. There is a module for each kind of file."""
