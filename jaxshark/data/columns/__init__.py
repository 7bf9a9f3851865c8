"""The role of each column of a table by year, whatever kind of table it is."""
