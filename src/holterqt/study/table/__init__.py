"""A database of ECGs into one table, without result folders: `holterqt batch --table-only`."""
