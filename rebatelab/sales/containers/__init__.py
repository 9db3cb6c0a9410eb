"""Bytes to cells: text files, workbooks, Parquet and archives."""
