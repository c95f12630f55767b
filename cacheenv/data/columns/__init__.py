"""One column: which role its name gives it, and its values as ids, numbers, times or positions."""
