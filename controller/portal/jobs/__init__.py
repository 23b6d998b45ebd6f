"""What the child processes do. A job takes `tell` and its arguments, and returns its result as JSON."""

from collections.abc import Callable

Tell = Callable[..., None]
"""Passes news to the page while the job runs, as keywords: `progress`, `news` or `readings`."""
