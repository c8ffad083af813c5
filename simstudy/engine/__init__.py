"""Random streams, chunks and executors: from a Study to stored rows."""
