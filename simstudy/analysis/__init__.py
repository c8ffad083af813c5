"""Tables, figures, comparisons and the report: everything made from stored rows."""
