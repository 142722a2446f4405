"""Sizes past which input is refused. docs/reference/plans.md lists them."""

MAX_ITEMS = 50_000
MAX_DEPTH = 200
MAX_LEAD_TIME = 5_000
MAX_SPAN = 10_000  # longest less shortest total lead time, along any path from a leaf to the product
MAX_TOTAL_SPAN = 3_000_000  # the same, from each item to the product, summed over the items
MAX_DATE = 10**9
MAX_COST = 1e18
MAX_TABLE_ROWS = 9_000_000  # of the search tables, at 64 bytes each
