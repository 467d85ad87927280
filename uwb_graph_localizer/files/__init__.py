"""Reading and writing text files as people really save them."""
