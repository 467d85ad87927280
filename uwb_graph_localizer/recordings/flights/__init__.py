"""What the node's flight recorder keeps."""
