"""Single queues."""
