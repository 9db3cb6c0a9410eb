"""Files and frames in, the sales table out."""

from rebatelab.aliases import moved_from
from rebatelab.sales.dates import period_of
from rebatelab.sales.products import read_products
from rebatelab.sales.reading import as_names, as_sales, read_sales
from rebatelab.sales.writing import check_output, replacing, write_table

__all__ = [
    "as_names",
    "as_sales",
    "check_output",
    "period_of",
    "read_products",
    "read_sales",
    "replacing",
    "write_table",
]

__getattr__ = moved_from(__name__)
