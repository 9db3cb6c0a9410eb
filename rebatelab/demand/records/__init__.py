"""A sales table as arrays: its calendar, and the periods that count for each product."""
