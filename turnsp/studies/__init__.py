"""Questions answered by running the engine several times: why this route, and what if."""
