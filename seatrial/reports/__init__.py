"""Self-contained HTML reports, and the pages of the studies."""
