"""A module for each stage of `correct`, beside its kernel."""
