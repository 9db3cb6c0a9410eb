"""Files and frames in, the sales table out."""

from rebatelab._compat import keep_old_names
from rebatelab.sales.containers.parquet import IN_MEMORY_ROWS, is_folder, parts_of
from rebatelab.sales.options import Options
from rebatelab.sales.posted.personal import GLANCE_LINES, may_have_personal, spread_rows
from rebatelab.sales.reading import as_names, as_sales, is_sound, mended, read_sales
from rebatelab.sales.record import Reading, reading_of
from rebatelab.sales.rows.goods import are_non_goods
from rebatelab.sales.tables.events import read_events
from rebatelab.sales.tables.products import read_products, respelled
from rebatelab.sales.tables.schedules import has_schedule_columns, read_schedule_rows
from rebatelab.sales.values.spans import period_of
from rebatelab.sales.values.text import tidy
from rebatelab.sales.writing import check_output, replacing, together, write_table

keep_old_names(__name__)
