"""Reading text, numbers, dates, tables and workbooks as people save them, and writing files safely."""
