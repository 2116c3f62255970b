despike: bytes
