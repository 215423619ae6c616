"""Bytes to tables: text, spreadsheets, Parquet, geodata, folders."""
