"""A plan that can be made again elsewhere: `madeira dump` and `madeira explain`."""
