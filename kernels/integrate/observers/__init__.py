"""What is noted while runs go by. Each observer has a Python side, and its kernels in a file beside it."""
