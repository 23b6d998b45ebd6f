"""The pages' server, and the read-only status page with its JSON, health check and metrics."""

from controller.status_json import status_document
from controller.web.page import StatusPage

__all__ = ["StatusPage", "status_document"]
