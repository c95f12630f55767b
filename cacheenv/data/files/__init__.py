"""From a path to bytes and lines of text: compression, zips, encodings and limits."""
