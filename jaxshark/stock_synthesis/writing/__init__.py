"""An integrated model as the input files of Stock Synthesis 3.30."""
