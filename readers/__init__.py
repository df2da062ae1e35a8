"""Users' files, turned into the objects of `physics`.

`tables` reads every table, whether it is text (`text_files`, `table_cells`, `table_headers`) or
named arrays (`formats`, `table_arrays`), and `table_columns` matches its labels to columns. The
other files give the columns their meaning: models, fields, filters, modes, travel times and
covariances. `result_files` reads back what was saved.
"""
