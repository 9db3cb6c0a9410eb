"""Which rows are sales, and how they combine into a product's periods."""
