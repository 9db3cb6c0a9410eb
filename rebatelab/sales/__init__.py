"""Files and frames in, the sales table out."""

from rebatelab._compat import keep_old_names
from rebatelab.sales.cells import tidy
from rebatelab.sales.dates import period_of
from rebatelab.sales.events import read_events
from rebatelab.sales.goods import are_non_goods
from rebatelab.sales.parquet import IN_MEMORY_ROWS, is_folder, parts_of
from rebatelab.sales.posted import GLANCE_LINES, may_have_personal, spread_rows
from rebatelab.sales.products import read_products
from rebatelab.sales.reading import as_names, as_sales, is_sound, read_sales
from rebatelab.sales.schedules import read_schedule_rows
from rebatelab.sales.sheet import Options
from rebatelab.sales.writing import check_output, replacing, write_table

keep_old_names(__name__)
