"""The Madeira home battery controller."""
