"""Text and HTML, made from stored results alone."""
