"""Reading .xlsx workbooks, in memory that follows the cells that have values."""
