"""The simulator played request by request, and the interface that asks what to evict at a miss."""
