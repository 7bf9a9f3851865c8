"""The same jobs in other tools, as an expert would write them."""
