"""Traffic engineering by link weights."""
