"""From a request to a run plan, with its blocks, its order and its quality."""
