"""Tables in files: delimited text, Excel and Parquet.

A file becomes a sheet of cells, whose rows are read in blocks (`table`). The sheet's top shows
where the table lies (`header`). A column is interpreted when it is asked for (`values`, `factors`).
"""
