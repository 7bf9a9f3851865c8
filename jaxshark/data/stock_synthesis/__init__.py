"""Stock Synthesis's files."""

from jaxshark.data.stock_synthesis.data_file import is_data_file
from jaxshark.data.stock_synthesis.tables import table_of

__all__ = ["is_data_file", "table_of"]
