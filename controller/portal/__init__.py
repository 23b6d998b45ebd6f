"""The owner's side of the pages: set-up, controls and advice. Whatever is slow runs in a child process."""

from controller.portal.portal import Portal

__all__ = ["Portal"]
