"""One module per topic, each of which runs as a script and prints Markdown tables."""
