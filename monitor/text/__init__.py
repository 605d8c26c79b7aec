"""Text as people, spreadsheets and instruments save it. All of ghostmon's text input is decoded here."""

from monitor.text.dates import DateOrder, parse_time, parse_zone
from monitor.text.decoding import TextError, decode, printable
from monitor.text.tables import Column, Table, read_table

__all__ = [
    "Column",
    "DateOrder",
    "Table",
    "TextError",
    "decode",
    "parse_time",
    "parse_zone",
    "printable",
    "read_table",
]
