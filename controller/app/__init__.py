"""The entry point of the container: Home Assistant's app, and the image for Docker."""
