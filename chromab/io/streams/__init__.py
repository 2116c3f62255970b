"""Files that are no single picture, and are corrected as they are copied."""
