tones: bytes
difference: bytes
products: bytes
potentials: bytes
total: bytes
slope: bytes
