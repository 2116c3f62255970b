"""The structures that formats share: directories, boxes, segments and their metadata."""
