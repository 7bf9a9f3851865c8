"""From a file to rows of text, and what one cell says: a number, a time or a heading."""
