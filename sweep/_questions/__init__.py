"""Questions about a finished sweep."""
