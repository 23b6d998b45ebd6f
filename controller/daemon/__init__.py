"""The resident controller: the fast loop, the slow loop, and the store."""
