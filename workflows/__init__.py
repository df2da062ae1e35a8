"""Work that needs both solves and queries.

Filling and mending runs, checking their accuracy, and sharing a query among cores or ranks.
"""
