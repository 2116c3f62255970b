"""What all code that touches the disk shares: safe writing, JSON and XML."""
