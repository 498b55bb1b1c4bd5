"""The one reader and writer of users' tables: links, nodes, turns, profiles and trips."""

from turnsp.tables import units
from turnsp.tables.headers import Schema
from turnsp.tables.table import Row, Table, listed
from turnsp.tables.writing import csv_text

__all__ = ["Row", "Schema", "Table", "csv_text", "listed", "units"]
