compress: bytes
expand: bytes
