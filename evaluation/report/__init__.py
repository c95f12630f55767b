"""Results as people read them: ranked tables, figures, and a page with both."""
