"""A reader for each kind of table: catches, indices, effort, life history and fleet records."""
