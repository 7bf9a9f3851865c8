"""From field data to inputs: standardised catch rates, life tables, and curves from samples."""
