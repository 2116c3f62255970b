"""A module for each format of photographs."""
