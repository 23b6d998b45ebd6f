"""A disk that takes no more, without mounting one: the kernel refuses this process every write to a file."""

import resource
from contextlib import contextmanager


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, before[1]))  # Python ignores the SIGXFSZ that comes with it
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
