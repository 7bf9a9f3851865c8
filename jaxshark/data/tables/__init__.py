"""Find a table among rows of text: its header, its rows of data, and its years."""
