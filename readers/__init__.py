"""Users' files, turned into the objects of `physics`.

`text_files` and `tables` read every dialect once. The other files give the columns their meaning:
models, fields, filters, modes and travel times.
"""
