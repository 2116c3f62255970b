"""What JPEG and its kin did to a picture's colour, read from its pixels."""
