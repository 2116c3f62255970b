products: bytes
correction: bytes
fit: bytes
remove: bytes
