"""What every method needs: input checks, axes and dtypes, tiles, and chunked arrays."""
