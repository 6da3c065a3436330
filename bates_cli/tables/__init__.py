"""Quote sheets and books as people save them: CSV, TSV and xlsx."""
