"""Tables in files: delimited text, Excel and Parquet.

A file becomes a sheet of cells (`reading`), the sheet's top shows where its table lies
(`header`), the rows are read in blocks (`table`), and each column is interpreted when it is
asked for (`values`, `factors`).
"""
