"""Stock Synthesis's files as plain records, whatever options they use.

`tables` gives a data file's catches and indices to `read_data`. The package `stock_synthesis`
translates a whole model, or refuses it.
"""

from jaxshark.data.stock_synthesis.data_file import is_data_file
from jaxshark.data.stock_synthesis.tables import table_of

__all__ = ["is_data_file", "table_of"]
