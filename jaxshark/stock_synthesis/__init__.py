"""Stock Synthesis models, from the records that `data.stock_synthesis` parses."""
