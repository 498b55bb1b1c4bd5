"""Many trips, on threads or a cluster."""
